"""Events, times and quantities; one kit's outcome, and who is charged for it. Pure."""
