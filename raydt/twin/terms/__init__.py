"""How a history becomes named columns of numbers, for either kind of twin."""
