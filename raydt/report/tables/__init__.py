"""Results in rows, for reading and for CSV files."""
