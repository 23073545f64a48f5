"""Weather as its providers hand it out."""
