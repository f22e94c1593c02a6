"""The only code that imports Ray: thin wrappers over objects that work without it."""
