"""Users' files, or the synthetic generator, to one compact cohort of arrays."""
