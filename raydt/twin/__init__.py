"""The digital twin: a model of each step's risk, given a person's history."""
