"""Files whose rows are not one stamp and its values, turned into that."""
