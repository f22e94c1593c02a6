"""What a verdict must pass."""
