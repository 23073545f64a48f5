"""The broker connection."""
