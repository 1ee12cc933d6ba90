"""The answers as text and CSV."""
