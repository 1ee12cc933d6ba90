"""Where an improvement budget cuts the wait most. Pure."""
