"""Section 3.2.4: policy optimisation on the ensemble."""
