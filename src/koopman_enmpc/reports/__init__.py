"""Figures and pages for a plant's own files, fits, plans and backtests."""
