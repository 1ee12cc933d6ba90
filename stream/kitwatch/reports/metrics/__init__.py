"""The answers as Prometheus metrics."""
