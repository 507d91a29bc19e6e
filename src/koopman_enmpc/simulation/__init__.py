"""The closed loop over a plant or a model of it, and its comparison with a baseline."""
