# The learners on a live study: the drug changes blood pressure, and so who should take it next.
format_version: 1
title: Learners on a live study
study: hypertension
learners: [default, dyna, paper]
alphas: [0.002, 0.01, 0.03]
seeds: 3
epochs: 30
