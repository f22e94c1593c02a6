# The known truth behind the built-in synthetic cohort, on the calendar and bands of booster.yaml.
# The shares, uptake, wave shapes and booster effect are invented. The levels and ratios of the
# hazards were then fitted to the published rates by benchmarks/calibrate_synthetic.py.
people: 81000

# Share per level, correlation with a shared ill-health factor, and the top of the last band.
covariates:
  age: {shares: [0.17, 0.13, 0.24, 0.23, 0.23], loading: 0.5, top: 90}
  immunosuppressed: {shares: [0.88, 0.12], loading: 0.45}
  gender: {shares: [0.57, 0.43]}
  race: {shares: [0.78, 0.10, 0.12]}
  visits: {shares: [0.30, 0.25, 0.25, 0.17, 0.03], loading: 0.65, top: 120}
  comorbidity: {shares: [0.70, 0.20, 0.06, 0.04], loading: 0.7, top: 12}

# Each dose's monthly chance once it is due. People at higher risk come sooner.
doses:
  - chance: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0.03, 0.12, 0.14, 0.25, 0.25, 0.14, 0.07, 0.04, 0.05, 0.04,
             0.04, 0.07, 0.05, 0.04, 0.02, 0.01, 0.01, 0.01]
    min_gap: 0
    ratios:
      age: [0.35, 0.85, 1, 1.25, 1.8]
      immunosuppressed: [1, 1.2]
      race: [1, 0.7, 1]
      comorbidity: [1, 1.05, 1.1, 1.15]
  - chance: [0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.8, 0.7, 0.6, 0.6,
             0.6, 0.6, 0.6, 0.6, 0.6, 0.5, 0.5, 0.5, 0.5]
    min_gap: 1
    ratios: {}
  - chance: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.02, 0.06, 0.16, 0.2, 0.2, 0.12, 0.04,
             0.02, 0.02, 0.02]
    min_gap: 4
    ratios:
      age: [0.5, 0.7, 0.9, 1.1, 1.5]
      immunosuppressed: [1, 1.6]
      visits: [0.8, 0.9, 1.1, 1.3, 1.5]
      comorbidity: [1, 1.15, 1.3, 1.4]
  - chance: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.005, 0.01, 0.02, 0.08,
             0.08]
    min_gap: 4
    ratios:
      age: [0.05, 0.1, 0.1, 1, 1.6]
      immunosuppressed: [1, 2.5]

# Severe infection, then mild infection among the rest. per_1000 is the monthly hazard of an
# unvaccinated person at the reference levels. The log of full_series halves every waning_half_life.
hazards:
- per_1000: [0.397, 0.198, 0.0992, 0.119, 0.119, 0.119, 0.238, 0.595, 0.635, 0.397, 0.198, 0.436,
    0.674, 0.278, 0.0793, 0.0793, 0.389, 0.545, 0.7, 1.24, 1.87, 2.8, 1.05, 0.349, 0.489, 0.838,
    0.698]
  ratios:
    age: [1.0, 1.8, 1.87, 1.67, 1.84]
    immunosuppressed: [1.0, 1.31]
    gender: [1.0, 1.15]
    race: [1.0, 2.12, 1.06]
    visits: [1.0, 0.858, 1.1, 1.62, 2.53]
    comorbidity: [1.0, 1.61, 2.44, 3.13]
  period_ratios:
    delta:
      race: [1.0, 1.23, 1.05]
    omicron:
      race: [1.0, 0.819, 0.912]
  partial_series: 0.631
  full_series: 0.207
  waning_half_life: 12.7
- per_1000: [1.77, 1.06, 0.706, 1.32, 1.32, 1.59, 3.53, 9.71, 8.83, 5.3, 2.65, 6.18, 7.95, 2.65,
    0.706, 1.06, 3.53, 5.3, 6.18, 10.6, 22.1, 44.2, 10.6, 3.53, 7.95, 15.0, 11.5]
  ratios:
    age: [1.0, 1.4, 1.3, 1.0, 0.75]
    immunosuppressed: [1.0, 1.15]
    race: [1.0, 1.2, 1.0]
    visits: [1.0, 1.05, 1.15, 1.3, 1.4]
  partial_series: 0.75
  full_series: 0.4
  waning_half_life: 4.0

death:
  per_1000: 0.1
  ratios:
    age: [0.1, 0.3, 0.6, 1.5, 5]
    comorbidity: [1, 2, 4, 8]

# A third or later dose multiplies both hazards by this, for as long as the study lasts.
effect: 0.5
