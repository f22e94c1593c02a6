"""A first study file, from a table's columns and what the user has said of them."""
