"""From cells to events: which column says what, and how its values are spelled."""
