"""A cube's spectrum, and the ridges fitted to it."""

from .likelihood_fit import fit_ridges
from .ridges import Ridges, RingPower, lorentzian, read_ridge_table
from .spectrum import Patch, Spectrum, compute_spectrum

__all__ = [
    "Patch",
    "Ridges",
    "RingPower",
    "Spectrum",
    "compute_spectrum",
    "fit_ridges",
    "lorentzian",
    "read_ridge_table",
]
