"""The back end that steps the twin, for studies whose futures are too many to list."""
