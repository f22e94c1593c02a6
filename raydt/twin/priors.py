"""The standard deviations of the regressions' normal priors, on the log-odds scale."""

INTERCEPT_SD = 10.0
MAIN_EFFECT_SD = 1.5
MINOR_EFFECT_SD = 0.5
BY_PERIOD_SD = 0.2
SERIES_BY_COVARIATE_SD = 0.2
TREATED_BY_COVARIATE_SD = 0.3
TREATED_BY_GROUP_SD = 0.15
SERIES_WANING_SD = 0.1
TREATED_WANING_SD = 0.07
