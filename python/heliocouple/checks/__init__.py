"""Checks a cube's maps against the cube itself, to answer whether they can be published."""

from .report import Check, Report, check_cube

__all__ = ["Check", "Report", "check_cube"]
