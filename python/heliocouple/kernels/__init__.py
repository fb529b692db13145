"""The forward model: what a flow does to each measurement."""

from .basis import BASES, Basis, DepthGrid
from .footprint import Footprint
from .forward import BornIntegrals, Terms, born_integrals, expected_mtf
from .modal import modal_tables
from .normal_equations import Equations, NormalEquations, sum_pairs
from .tables import Kernels

__all__ = [
    "BASES",
    "Basis",
    "BornIntegrals",
    "DepthGrid",
    "Equations",
    "Footprint",
    "Kernels",
    "NormalEquations",
    "Terms",
    "born_integrals",
    "expected_mtf",
    "modal_tables",
    "sum_pairs",
]
