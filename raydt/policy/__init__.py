"""The tabular learners, the policy table, its cost, and the search for the best one."""
