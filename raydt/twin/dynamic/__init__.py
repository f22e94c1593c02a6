"""The twin for any study: it also predicts covariates that change, and usual care."""
