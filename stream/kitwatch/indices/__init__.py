"""Totals, the window, the backlog and trends, computed on columns. Pure."""
