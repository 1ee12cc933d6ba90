"""The recommender's curves and rounds."""

from msgspec import Struct


class RecommenderSettings(Struct, frozen=True):
    pass
