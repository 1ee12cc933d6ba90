"""Logs: reading them from files, replaying them and simulating them."""
