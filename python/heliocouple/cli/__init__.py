"""The command line, which only parses and calls."""

from .parser import program

__all__ = ["program"]
