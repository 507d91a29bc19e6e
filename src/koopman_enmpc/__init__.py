"""Economic MPC learned from little plant data."""
