"""The closed loop over a plant or an ensemble, its reward, and the yardsticks."""
