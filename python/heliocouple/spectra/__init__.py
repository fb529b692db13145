"""A cube's spectrum, and the ridges fitted to it."""

from .likelihood_fit import fit_ridges
from .lines import TAPER, Lines
from .ridge_table import read_ridge_table
from .ridges import Ridges, RingPower
from .spectrum import Patch, Spectrum
from .transform import check_scales, compute_spectrum, spectrum_bytes

__all__ = [
    "TAPER",
    "Lines",
    "Patch",
    "Ridges",
    "RingPower",
    "Spectrum",
    "check_scales",
    "compute_spectrum",
    "fit_ridges",
    "read_ridge_table",
    "spectrum_bytes",
]
