"""A study's prices: where they come from, and their training and test periods."""
