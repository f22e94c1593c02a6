"""Who faces the choice, what the study allows, the rules that make it, and its cost."""
