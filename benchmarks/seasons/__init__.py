"""Plans for a season that has not come, beside what then happens."""
