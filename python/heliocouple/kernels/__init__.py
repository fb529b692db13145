"""The forward model: what a flow does to each measurement."""

from .basis import BASES, Basis, DepthGrid
from .tables import Kernels, compute_kernels, frame_turns, tabulate_kernels

__all__ = [
    "BASES",
    "Basis",
    "DepthGrid",
    "Kernels",
    "compute_kernels",
    "frame_turns",
    "tabulate_kernels",
]
