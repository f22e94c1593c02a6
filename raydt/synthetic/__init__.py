"""Invented people, drawn from hazards that are known."""
