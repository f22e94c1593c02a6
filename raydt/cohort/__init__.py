"""People's histories as compact arrays."""
