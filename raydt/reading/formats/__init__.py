"""Files of any format to tables of text."""
