"""The sum of several plants: its quantiles, its correlations and its scores."""
