"""The Plant interface and the built-in reactor."""
