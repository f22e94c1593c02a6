"""Reading a Parquet table that no one process need hold. Every step is a task on scratch files."""
