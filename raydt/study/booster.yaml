# Who should get a COVID-19 booster, and when? The study of Ma, Xie, Zhao and Kang,
# arXiv:2410.12936. Copy this file, edit it and pass it with --study.
format_version: 1
name: booster
title: COVID-19 booster policy

id_column: id

# Row t holds the dose given in month t and the outcomes of month t + 1.
time: {column: month, unit: month, steps: 27, start: "2020-03"}

periods:
  column: variant
  starts: {none: 0, delta: 16, omicron: 22}

covariates:
  age:
    kind: continuous
    column: Age.FirstDose
    bands: [0, 18, 30, 50, 65]
    maximum: 120
    exact: true
    codes: {">89": 90}
  immunosuppressed:
    kind: binary
    column: imm_baseline
  gender:
    kind: categorical
    column: Gender
    levels: {F: [Female], M: [Male]}
    exclude: [U, Unknown, ""]
  race:
    kind: categorical
    column: Race
    levels:
      Caucasian: [White]
      African American: [Black, Black or African American]
      Other:
        - Others
        - Asian
        - American Indian or Alaska Native
        - Native Hawaiian and Other Pacific Islander
        - Native Hawaiian or Other Pacific Islander
    exclude: [Unknown, ""]
  visits:
    kind: continuous
    column: Visits
    bands: [0, 5, 10, 20, 50]
  comorbidity:  # the Charlson index
    kind: continuous
    column: windex
    bands: [0, 1, 3, 5]

labels:
  immunosuppressed: {0: not immunosuppressed, 1: immunosuppressed}

treatment: {name: booster, column: action, count_column: numVax, max_count: 4}

# The event ends a record, and is what the policy tries to prevent.
event: {name: severe infection, column: severe_infection_next}
other_outcomes:
  - {name: any infection, column: inf_next, includes_event: true}

# To treat death as a competing event, and not as the end of a record like any other:
# competing: {name: death, column: death_next}

# A booster cannot prevent these. If it seems to, those who took it were healthier to begin with.
negative_controls:
  - {name: death from other causes, column: death_next, optional: true, is_death: true}

decision:
  pattern: once    # repeated allows a fourth dose; add doses to the groups to advise on it apart
  after_dose: 2    # episodes start the month after this dose
  options: [5, 7]  # months since then at which the table may treat; none is allowed before the first
  groups: [age, immunosuppressed]
  discount: 0.99
  cost_form: multiplicative

twin: {layers: 2, hidden: 128, dropout: 0.2}

# The rest says how to read exports; docs/your-data.md describes each key.
reading:
  aliases:
    id: [DEID_PatientID, PatID]
    month: [month_index]

exports:
  first_days: 7  # after a dose, before it can work: one more negative control
  person_rows:
    doses: [DateVax1, DateVax2, DateVax3, DateVax4]
    death: DeceasedDate
    outcomes:
      severe_infection_next: [severe_outcome_dxdate]
      inf_next: [FirstInf_Date, SecondInf_Date, ThirdInf_Date]
    event_date: DxDate

  event_tables:
    Synthea:
      people: {table: patients, id: Id, birth: BIRTHDATE}
      tables:
        patients: {id: Id, date: DEATHDATE}
        immunizations: {id: PATIENT, date: DATE}
        conditions: {id: PATIENT, date: START}
        encounters: {id: PATIENT, date: START}
        medications: {id: PATIENT, date: START}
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
          {kind: any, table: medications, any_of: {DESCRIPTION: immunosuppressant}, days: 365}
    OMOP:
      people: {table: person, id: person_id, birth: [year_of_birth, month_of_birth]}
      tables:
        death: {id: person_id, date: death_date}
        drug_exposure: {id: person_id, date: drug_exposure_start_date}
        condition_occurrence: {id: person_id, date: condition_start_date}
        visit_occurrence: {id: person_id, date: visit_start_date}
      death: death
      doses:
        table: drug_exposure
        any_of: {drug_concept_id: vaccine_concept, drug_source_value: vaccine}
      outcomes:
        severe_infection_next:
          table: visit_occurrence
          all_of: {visit_concept_id: inpatient}
          near:
            table: condition_occurrence
            any_of: {condition_concept_id: infection_concept, condition_source_value: infection}
            days_before: 14
            days_after: 3
        inf_next:
          table: condition_occurrence
          any_of: {condition_concept_id: infection_concept, condition_source_value: infection}
          episode_days: 30
      covariates:
        age: {kind: age}
        gender:
          kind: column
          column: gender_concept_id
          values: {"8532": F, "8507": M, "0": U, "8551": U, "8521": U, "8570": U}
        race:
          kind: column
          column: race_concept_id
          values: {"8527": Caucasian, "8516": African American, "8515": Other, "8557": Other,
                   "8657": Other, "8522": Other, "0": Unknown, "8552": Unknown}
        visits: {kind: count, table: visit_occurrence, days: 365}
        comorbidity:
          {kind: score, table: condition_occurrence, column: condition_source_value, score: charlson}
        immunosuppressed:
          kind: any
          table: drug_exposure
          any_of: {drug_source_value: immunosuppressant}
          days: 365

  # These lists are model-compiled, not expert-reviewed, and incomplete: check them against your
  # site's coding. Case and dots are ignored, and * stands for any text.
  code_lists:
    vaccine: [207, 208, 210, 211, 212, 213, 217, 218, 219, 221, 228]  # CVX
    vaccine_concept: [724904, 724905, 724906, 724907, 702866, 37003436, 37003518, 739906]
    infection: [840539006, U07.1]  # SNOMED CT, ICD-10
    infection_concept: [37311061]
    inpatient: [inpatient, 9201, 262]
    immunosuppressant:
      ["*tacrolimus*", "*cyclosporin*", "*mycophenol*", "*azathioprine*", "*sirolimus*",
       "*everolimus*", "*methotrexate*", "*cyclophosphamide*", "*rituximab*", "*infliximab*",
       "*adalimumab*", "*etanercept*", "*leflunomide*"]
  scores:
    charlson:  # ICD-10, then SNOMED CT
      myocardial infarction:
        {weight: 1, codes: [I21*, I22*, I25.2, 22298006, 399211009, 401303003, 401314000]}
      heart failure: {weight: 1, codes: [I50*, I11.0, I13.0, I13.2, I42*, 88805009, 84114007]}
      peripheral vascular disease: {weight: 1, codes: [I70*, I71*, I73.9, 400047006]}
      cerebrovascular disease: {weight: 1, codes: [I6*, G45*, G46*, 230690007]}
      dementia: {weight: 1, codes: [F00*, F01*, F02*, F03*, G30*, 26929004, 230265002]}
      chronic lung disease:
        {weight: 1, codes: ["J4[0-7]*", "J6[0-7]*", 87433001, 185086009, 195967001, 233678006]}
      rheumatic disease: {weight: 1, codes: [M05*, M06*, "M3[2-4]*", 69896004, 200936003]}
      peptic ulcer: {weight: 1, codes: ["K2[5-8]*", 13200003]}
      mild liver disease: {weight: 1, codes: [B18*, "K70[0-39]*", K73*, K74*, 19943007]}
      diabetes: {weight: 1, codes: ["E1[0-4][01689]*", 44054006]}
      diabetes with complications:
        weight: 2
        replaces: diabetes
        codes: ["E1[0-4][2-57]*", 127013003, 90781000119102, 157141000119108, 368581000119106,
                422034002]
      paralysis: {weight: 2, codes: [G81*, G82*, 50582007]}
      kidney disease:
        {weight: 2, codes: [N18*, N19*, Z94.0, Z99.2, 433144002, 431857002, 46177005, 161665007]}
      cancer:
        weight: 2
        codes: ["C[0-356]*", "C4[0135-9]*", "C7[0-6]*", "C8[1-58]*", "C9[0-7]*", 254837009,
                109838007, 363406005, 254637007]
      severe liver disease:
        {weight: 3, replaces: mild liver disease, codes: [I85*, "K72[19]*", "K76[5-7]"]}
      metastatic cancer: {weight: 6, replaces: cancer, codes: ["C7[7-9]*", C80*, 94260004]}
      AIDS: {weight: 6, codes: ["B2[0-24]*", 62479008]}
