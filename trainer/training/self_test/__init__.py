"""A model's test on its most recent days."""
