"""The pipeline without a broker: a worker over SQLite, and a monitor that folds its output."""
