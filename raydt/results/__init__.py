"""What a command found, as typed and frozen records. `summary.json` is their serialised form."""
