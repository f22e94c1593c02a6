"""People stepped through the twin under actions."""
