# An invented study with a known answer: when is a blood-pressure drug worth its burden?
# Doctors treat those whose pressure is high, and the drug lowers it, so the treated seem to do
# worse.
format_version: 1
name: hypertension
title: Blood-pressure treatment

id_column: patient
time: {column: visit, unit: quarter, steps: 12, late_entry: true}

covariates:
  diabetes: {kind: binary, column: diabetes}
  weight: {kind: continuous, column: weight_kg, cuts: [70, 90]}
  pressure:
    kind: categorical
    column: pressure
    levels: {normal: [], raised: [], high: []}
    changes: with treatment

labels:
  diabetes: {0: no diabetes, 1: diabetes}
  pressure: {normal: normal pressure, raised: raised pressure, high: high pressure}

treatment: {name: drug, column: prescribed}
event: {name: stroke, column: stroke}
competing: {name: death, column: died}

decision:
  pattern: repeated
  groups: [pressure, diabetes]
  cost_form: additive
  discount: 1

strategies:
  Treat high pressure: {when: {pressure: {levels: [high]}}}
  Treat once a year: {at: [0, 4, 8]}
