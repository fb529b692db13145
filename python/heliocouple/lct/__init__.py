"""Local correlation tracking of granules. It shares nothing with mode coupling."""

from .estimators import LCT_METHODS, track_granules

__all__ = ["LCT_METHODS", "track_granules"]
