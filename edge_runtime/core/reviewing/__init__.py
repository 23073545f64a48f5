"""What was forecast, beside what came."""
