"""What all models share: rows, knots, small networks and scores."""
