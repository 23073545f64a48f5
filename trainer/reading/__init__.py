"""Meter exports and weather archives, read as they come."""
