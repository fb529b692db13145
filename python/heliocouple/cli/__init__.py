"""The command line, which only parses and calls."""

from .running import program

__all__ = ["program"]
