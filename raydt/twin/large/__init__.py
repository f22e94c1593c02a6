"""Twins of cohorts whose rows are too many to hold."""
