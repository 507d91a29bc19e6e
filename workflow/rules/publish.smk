"""The published record."""
