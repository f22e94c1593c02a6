"""How far the twin and its advice can be believed: intervals, checks and the verdict."""
