# For example_data_basicdata_nocomp.csv of pygformula (github.com/CausalInference/pygformula).
format_version: 1
name: pygformula
title: pygformula's basic example

id_column: id
time: {column: t0, unit: step, steps: 7}

covariates:
  L1: {kind: binary, column: L1, changes: with treatment}
  L2: {kind: continuous, column: L2, changes: with treatment}
  L3: {kind: continuous, column: L3}

treatment: {name: treatment, column: A}
event: {name: failure, column: Y}

decision:
  pattern: repeated
  groups: [L1, time]
  bands: {time: [0, 4]}
  cost_form: additive

# As pygformula's own outcome model does.
twin: {outcome_history: last step}
