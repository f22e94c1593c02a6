"""The twin's natural course beside the records."""
