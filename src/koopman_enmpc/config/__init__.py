"""Settings files: how they are read and checked, and the settings of the adaptive controller."""
