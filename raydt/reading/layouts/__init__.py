"""Tables of each layout to records."""
