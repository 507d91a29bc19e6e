"""The adaptive controller: estimation, back-off from the bounds, and nonlinear planning."""
