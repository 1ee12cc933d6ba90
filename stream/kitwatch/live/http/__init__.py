"""The HTTP server of a live run."""
