"""Results to terminal tables and files. Nothing here computes a statistic."""
