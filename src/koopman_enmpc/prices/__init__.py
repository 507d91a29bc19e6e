"""Hourly electricity prices."""
