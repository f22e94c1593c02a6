# The tutorial's finished study, for the synthetic file that clinic.py writes.
format_version: 2
name: clinic
title: Who should get the blood-pressure drug?

id_column: Patient
time: {column: Visit date, unit: month, start: 2021-01, horizon: 36, stride: 3}

covariates:
  Age: {column: Age, kind: continuous, cuts: [63, 76]}
  Weight: {column: Weight, kind: continuous, cuts: [74, 86]}
  Diabetes: {column: Diabetes, kind: binary}
  SBP: {column: SBP, kind: continuous, cuts: [140, 160], changes: with treatment}
  Home care: {column: Home care, kind: binary}

labels:
  Home care: {0: independent, 1: with home care}

treatment: {name: the drug, column: Drug}
event: {name: stroke, column: Outcome, values: [Stroke]}
competing: {name: death, column: Outcome, values: [Died]}
negative_controls:
  - {name: fracture, column: Fracture}

decision:
  pattern: repeated
  groups: [SBP, Home care]
  cost_form: additive
  alpha: 0.005
