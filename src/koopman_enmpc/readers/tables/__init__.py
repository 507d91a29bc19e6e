"""Rows of cells as a table: its titles, header, columns and numbers."""
