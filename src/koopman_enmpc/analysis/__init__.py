"""Evaluation, statistics and figures."""
