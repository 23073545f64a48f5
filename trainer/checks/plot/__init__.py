"""`check --plot`."""
