"""The rule on whole columns: the figures that a live run would reach, with no server."""
