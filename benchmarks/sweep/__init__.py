"""Whole synthetic studies drawn at random, run as a user would, and set beside their truth."""
