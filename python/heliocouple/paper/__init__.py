"""Repeats the source paper's analysis on a cube, and writes its table and its figures."""

from .cases import paper_q
from .reproduction import Reproduction, reproduce_paper

__all__ = ["Reproduction", "paper_q", "reproduce_paper"]
