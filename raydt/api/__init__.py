"""The Python API. docs/python.md is its guide, and a test runs every example."""
