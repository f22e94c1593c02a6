"""The back end that computes every future once, for studies whose covariates are fixed.

Nothing sampled then feeds back into the twin: risk depends only on how a person starts and on the
path of their doses. A start with one path is a branch. Every epoch, seed and cost is look-ups.
"""
