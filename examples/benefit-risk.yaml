# The booster study as a committee would weigh it: with death, myocarditis, QALYs and money.
# EVERY COST, RATE AND QALY BELOW IS ILLUSTRATIVE. None is an estimate: put in your own.
format_version: 3
extends: booster
name: benefit-risk
title: Benefits and risks of a COVID-19 booster (illustrative figures)

# Costs are in severe infections.
competing: {name: death, column: death_next, cost: 5}  # illustrative

side_effects:
  - name: myocarditis
    cost: 0.5  # illustrative
    source: illustrative figures, not estimates.
    per_million_doses:  # illustrative; a group takes the first row that it meets
      - {when: {age: {levels: [0-17, 18-29]}, gender: {levels: [M]}}, value: 60, low: 30, high: 120}
      - {when: {age: {levels: [0-17, 18-29]}}, value: 8, low: 3, high: 20}
      - {when: {age: {levels: [30-49]}, gender: {levels: [M]}}, value: 10, low: 4, high: 25}
      - {value: 2, low: 0.5, high: 8}

decision:
  groups: [age, gender]
  estimand: hazard ratio
  cost_form: additive
  alpha: 0.0005  # illustrative: 2,000 doses are as bad as one severe infection

economics:
  source: illustrative figures, not estimates.
  currency: USD
  willingness_to_pay: 50000  # illustrative
  discount: 0.03  # illustrative
  dose:  # illustrative
    money: {value: 130, low: 100, high: 170}
    qalys_lost: 0.0002
  outcomes:  # illustrative
    severe infection:
      money: {value: 25000, low: 18000, high: 35000}
      qalys_lost: {value: 0.05, low: 0.02, high: 0.12}
    any infection:
      money: 150
      qalys_lost: {value: 0.003, low: 0.001, high: 0.009}
    death:
      qalys_lost:
        - {when: {age: {levels: [0-17, 18-29]}}, value: 23}
        - {when: {age: {levels: [30-49]}}, value: 18}
        - {when: {age: {levels: [50-64]}}, value: 13}
        - {value: 7}
    myocarditis:
      money: {value: 15000, low: 8000, high: 28000}
      qalys_lost: {value: 0.03, low: 0.01, high: 0.09}
