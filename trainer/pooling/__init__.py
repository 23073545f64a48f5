"""Fits the prior to real plants. `make prior` runs it."""
