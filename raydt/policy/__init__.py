"""The tabular learners, the policy table and its exact evaluation."""
