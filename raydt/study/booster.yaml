# Who should get a COVID-19 booster, and when? The study of Ma, Xie, Zhao and Kang,
# arXiv:2410.12936. Copy this file, edit it and pass it with --study.
format_version: 1
extends: booster-exports  # how to read Synthea's and OMOP's tables, with the code lists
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

twin: {lstm: always, layers: 2, hidden: 128, dropout: 0.2}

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
