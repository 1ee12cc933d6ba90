"""Totals, windows, the backlog and alerts, computed on columns. Pure."""
