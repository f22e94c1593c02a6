# Three invented winters, for a run of the booster study. population.csv is invented too.
format_version: 1
start: 2022-07
steps: 10
scenarios:
  mild winter:
    incidence:  # severe infections in 100,000 people a month, if there is no campaign
      per_100000: [10, 10, 15, 25, 40, 60, 60, 40, 25, 15]
    waning: {after: 2, half_life: 6}
    uptake: &uptake
      - {when: {age: {levels: ["65+"]}}, value: 0.8}
      - {value: 0.5}
  severe winter:
    incidence: {like: 2021-07, times: 1.2}  # last winter's force of infection, and a fifth more
    waning: {after: 2, half_life: 6}
    uptake: *uptake
    supply: 40%
  escaping variant:
    incidence:
      per_100000: [20, 80, 200, 220, 120, 60, 50, 40, 30, 20]
    effect_left: 0.5
    waning: {after: 1, half_life: 3}
    uptake: *uptake
