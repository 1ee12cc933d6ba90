"""From the files that plants have to events."""
