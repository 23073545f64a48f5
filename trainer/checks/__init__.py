"""The mistakes that ruin a model silently."""
