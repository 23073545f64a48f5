"""What a meter adds: live scores, self-calibration and history."""
