"""Measurement and verification: what a controller saved, from the log of its operation."""
