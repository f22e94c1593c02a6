"""Results to words, tables, figures and pages. Nothing here computes a statistic."""
