"""Evaluation, statistics, claims and the published record."""
