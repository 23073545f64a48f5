"""What one column says of itself, by its title and by its numbers."""
