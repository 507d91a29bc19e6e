"""The schema of params.yaml, and its checks against a plant."""
