"""Logs of plant operation, in the layouts that historians export."""
