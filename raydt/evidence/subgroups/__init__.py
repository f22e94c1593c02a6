"""Who differs, from the scores of the decisions on record. Nothing here uses the twin."""
