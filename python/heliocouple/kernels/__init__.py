"""The forward model: what a flow does to each measurement."""

from .basis import BASES, Basis, DepthGrid
from .normal_equations import Equations, NormalEquations
from .tables import Kernels, compute_kernels, tabulate_kernels

__all__ = [
    "BASES",
    "Basis",
    "DepthGrid",
    "Equations",
    "Kernels",
    "NormalEquations",
    "compute_kernels",
    "tabulate_kernels",
]
