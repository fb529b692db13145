"""A cube's spectrum, and the ridges fitted to it."""

from .limits import check_scales, spectrum_bytes
from .line_of_sight import horizontal_share
from .lines import TAPER, Lines
from .ridge_fit import fit_ridges
from .ridge_table import read_ridge_table
from .ridges import CORE, Ridges
from .rings import INDEPENDENT, RingPower
from .spectrum import MeanDopplergram, Patch, Spectrum
from .transfer import Transfer
from .transform import compute_spectrum
from .wave_model import ERROR, WaveModel, WavePower
from .whittle import fit_power
from .window import RayWindow, graded_grid, in_middle

__all__ = [
    "CORE",
    "ERROR",
    "INDEPENDENT",
    "TAPER",
    "Lines",
    "MeanDopplergram",
    "Patch",
    "RayWindow",
    "Ridges",
    "RingPower",
    "Spectrum",
    "Transfer",
    "WaveModel",
    "WavePower",
    "check_scales",
    "compute_spectrum",
    "fit_power",
    "fit_ridges",
    "graded_grid",
    "horizontal_share",
    "in_middle",
    "read_ridge_table",
    "spectrum_bytes",
]
