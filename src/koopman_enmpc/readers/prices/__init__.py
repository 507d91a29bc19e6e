"""Price files, and the built-in series."""
