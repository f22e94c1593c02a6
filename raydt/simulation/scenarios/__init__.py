"""A twin under another calendar: simulated histories, and campaigns in a season."""
