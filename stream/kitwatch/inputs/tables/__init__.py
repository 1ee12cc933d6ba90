"""From cells to events: which column says what, and what its values mean. `steps` shows the way."""
