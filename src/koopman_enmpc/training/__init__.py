"""The model-based training loop and its stages."""
