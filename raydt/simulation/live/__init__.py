"""Stepping the twin live, for studies whose futures are too many to list."""
