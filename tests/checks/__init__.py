"""Checks against other software that are too slow for CI. Run as python -m tests.checks.NAME."""
