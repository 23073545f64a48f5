"""A site's meter in the service: its messages, its clock, and what is wrong with it."""
