# Where the booster study finds its roles in event tables. docs/event-tables.md describes each key.
format_version: 2
extends: booster-codes

exports:
  event_tables:
    Synthea:
      people: {table: patients, id: Id, birth: BIRTHDATE}
      tables:
        patients: {id: Id, date: DEATHDATE}
        immunizations: {id: PATIENT, date: DATE, vocabularies: [CVX]}
        conditions: {id: PATIENT, date: START, vocabularies: [SNOMED, ICD10]}
        encounters: {id: PATIENT, date: START, vocabularies: [SNOMED, ICD10]}
        medications: {id: PATIENT, date: START, end: STOP, open_ended: true, vocabularies: [RxNorm]}
      death: patients
      doses: {table: immunizations, any_of: {CODE: vaccine}}
      outcomes:
        severe_infection_next:
          {table: encounters, all_of: {ENCOUNTERCLASS: inpatient, REASONCODE: infection}}
        inf_next: {table: conditions, any_of: {CODE: infection}, episode_days: 30}
      covariates:
        age: {kind: age}
        gender: {kind: column, column: GENDER}
        race: {kind: column, column: RACE, values: {native: Other, hawaiian: Other}}
        visits: {kind: count, table: encounters, days: 365}
        comorbidity: {kind: score, table: conditions, column: CODE, score: charlson}
        immunosuppressed:
          kind: any
          table: medications
          any_of: {DESCRIPTION: immunosuppressant}
          none_of: {DESCRIPTION: topical}
          days: 365
          also:
            - {table: conditions, any_of: {CODE: [organ transplant, immunodeficiency]}}
            - {table: conditions, any_of: {CODE: blood cancer}, days: 1825}
            - {table: conditions, any_of: {CODE: cell transplant}, days: 730}

    OMOP:
      people: {table: person, id: person_id, birth: [year_of_birth, month_of_birth]}
      tables:
        death: {id: person_id, date: death_date}
        observation_period:
          id: person_id
          date: observation_period_start_date
          end: observation_period_end_date
          open_ended: true
        drug_exposure:
          id: person_id
          date: drug_exposure_start_date
          end: drug_exposure_end_date
          vocabularies: [CVX, RxNorm, NDC, CPT, ICD10PCS, SNOMED]
        procedure_occurrence:
          {id: person_id, date: procedure_date, vocabularies: [CPT, ICD10PCS, SNOMED]}
        condition_occurrence:
          {id: person_id, date: condition_start_date, vocabularies: [ICD10, ICD9, SNOMED, Read]}
        observation:
          {id: person_id, date: observation_date, vocabularies: [ICD10, ICD9, SNOMED, Read]}
        measurement: {id: person_id, date: measurement_date, vocabularies: [LOINC, SNOMED]}
        visit_occurrence: {id: person_id, date: visit_start_date, end: visit_end_date}
      death: death
      observed: observation_period
      doses:
        table: drug_exposure
        any_of:
          drug_concept_id: [vaccine_concept, vaccine]
          drug_source_concept_id: [vaccine_concept, vaccine]
          drug_source_value: vaccine
        none_of: {drug_concept_id: not given, drug_source_value: not given}
        also:
          - table: procedure_occurrence
            any_of:
              procedure_concept_id: [vaccine_concept, vaccine]
              procedure_source_concept_id: [vaccine_concept, vaccine]
              procedure_source_value: vaccine
            none_of: {procedure_concept_id: not given, procedure_source_value: not given}
        episode_days: 7  # the shortest schedules have 14 days between doses
      outcomes:
        inf_next:
          <<: &infections
            table: condition_occurrence
            any_of:
              condition_concept_id: [infection_concept, infection]
              condition_source_concept_id: infection_concept
              condition_source_value: infection
            none_of:
              condition_concept_id: past or suspected
              condition_source_value: past or suspected
            also:
              - table: measurement
                any_of: &tests {measurement_concept_id: test, measurement_source_value: test}
                all_of: {value_as_concept_id: positive}
                none_of: &panels {measurement_concept_id: panel with influenza}
              - table: measurement
                any_of: *tests
                all_of: {value_source_value: positive}
                none_of: *panels
          episode_days: 30
        severe_infection_next:
          table: visit_occurrence
          all_of: {visit_concept_id: inpatient}
          none_of: {visit_concept_id: not acute care}
          near: {<<: *infections, days_before: 14, days_after: 3}
      covariates:
        age: {kind: age}
        gender:
          kind: column
          column: gender_concept_id
          values: {"8532": F, "8507": M, "0": U, "8551": U, "8521": U, "8570": U, "44814667": U}
        race:
          kind: column
          column: race_concept_id
          # The ids are OMOP's, as All of Us and PEDSnet list them. Which race each detailed one
          # falls under is from HL7's value sets, or else model-compiled.
          values:
            {"8527": Caucasian, "38003614": Caucasian, "38003615": Caucasian, "38003616": Caucasian,
             "8516": African American, "38003598": African American, "38003599": African American,
             "38003600": African American, "38003601": African American,
             "38003602": African American, "38003603": African American,
             "38003604": African American, "38003605": African American,
             "38003606": African American, "38003607": African American,
             "38003608": African American, "38003609": African American, "8657": Other,
             "38003572": Other, "38003573": Other, "8515": Other, "38003574": Other,
             "38003575": Other, "38003576": Other, "38003577": Other, "38003578": Other,
             "38003579": Other, "38003580": Other, "38003581": Other, "38003582": Other,
             "38003583": Other, "38003584": Other, "38003585": Other, "38003586": Other,
             "38003587": Other, "38003588": Other, "38003589": Other, "38003590": Other,
             "38003591": Other, "38003592": Other, "38003593": Other, "38003594": Other,
             "38003595": Other, "38003596": Other, "38003597": Other, "8557": Other,
             "38003610": Other, "38003611": Other, "38003612": Other, "38003613": Other,
             "8522": Other, "9178": Other, "44814649": Other, "44814659": Other, "0": Unknown,
             "44814660": Unknown, "8552": Unknown, "44814653": Unknown, "44814650": Unknown,
             "44814661": Unknown}
        visits: {kind: count, table: visit_occurrence, days: 365}
        comorbidity:
          kind: score
          table: condition_occurrence
          column: condition_source_value
          concept: condition_concept_id
          score: charlson
        immunosuppressed:
          kind: any
          table: drug_exposure
          any_of: {drug_concept_id: immunosuppressant, drug_source_value: immunosuppressant}
          none_of:
            drug_concept_id: topical
            drug_source_value: topical
            route_concept_id: topical
            route_source_value: topical
          days: 365
          also:
            - table: condition_occurrence
              any_of:
                condition_concept_id: &lasting [organ transplant, immunodeficiency]
                condition_source_value: *lasting
              none_of:
                condition_concept_id: mild deficiency
                condition_source_value: mild deficiency
            - table: condition_occurrence
              any_of: {condition_concept_id: blood cancer, condition_source_value: blood cancer}
              days: 1825
            - table: condition_occurrence
              any_of:
                {condition_concept_id: cell transplant, condition_source_value: cell transplant}
              days: 730
            - table: procedure_occurrence
              any_of:
                {procedure_concept_id: organ transplant, procedure_source_value: organ transplant}
            - table: procedure_occurrence
              any_of:
                {procedure_concept_id: cell transplant, procedure_source_value: cell transplant}
              days: 730
            - table: observation
              any_of:
                observation_concept_id: organ transplant
                observation_source_value: organ transplant
            - table: observation
              any_of:
                {observation_concept_id: cell transplant, observation_source_value: cell transplant}
              days: 730
