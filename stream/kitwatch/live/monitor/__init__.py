"""Folds the stages' committed output into the plant that the routes show."""
