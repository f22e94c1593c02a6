"""The twin for fixed covariates and a series of doses."""
