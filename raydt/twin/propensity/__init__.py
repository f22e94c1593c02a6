"""The chance of treatment, as a term of the regressions."""
