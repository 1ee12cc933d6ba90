"""A made-up plant, for the demo and for trying things out."""
