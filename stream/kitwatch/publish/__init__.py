"""Sends logs and tables to a live run."""
