"""Users' files to a cohort: formats, layouts, and drafting a study from a file."""
