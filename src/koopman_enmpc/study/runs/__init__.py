"""A training run on disk: its checkpoints, and what decides whether they still hold."""
