"""Section 2.2: the Koopman model's losses, and the eNMPC as a differentiable layer."""
