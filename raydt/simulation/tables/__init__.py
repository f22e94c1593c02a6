"""The back end that computes every future once, for studies whose covariates are fixed.

Risk then depends only on a baseline *profile* (covariates, and the history before the episode) and
on a *sequence* of treatment. Their pair is a *branch*. Every epoch, seed and cost is look-ups.
Coarser profiles save work: a *dose profile* is the earlier doses alone, which settle what is
allowed, and a *rule profile* is all that a rule asks about. Each has its own branches.
"""
