"""Groups that the data choose, and the check for those that a table hides."""
