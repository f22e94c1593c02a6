"""Estimates from the records alone, which owe nothing to the twin."""
