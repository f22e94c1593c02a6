"""Regressions with priors whose scales the data choose: fitting and refitting them."""
