"""Checks a cube's maps against the cube itself, to answer whether they can be published."""

from .report import Report, check_cube

__all__ = ["Report", "check_cube"]
