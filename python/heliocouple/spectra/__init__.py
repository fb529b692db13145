"""A cube's spectrum, and the ridges fitted to it."""

from .by_frame import FrameTransforms
from .coherence import local_coherence
from .instrument import INTENSITY_BIAS, TYPICAL_HORIZONTAL_RATIO, Instrument, MeanDopplergram
from .line_of_sight import horizontal_share
from .lines import TAPER, Lines
from .patch import Patch
from .rays import RayWindow, graded_grid, in_middle
from .ridge_fit import fit_ridges, waves_in
from .ridge_table import read_ridge_table
from .ridges import CORE, Ridges
from .rings import INDEPENDENT, RingPower
from .scale_check import check_scales
from .spectrum import Spectrum
from .steadiness import Steadiness
from .transfer import Transfer
from .transform import compute_spectrum, read_frames, spectrum_bytes, spectrum_of
from .wave_model import ERROR, WaveModel, WavePower
from .window import Coherence, Window

__all__ = [
    "CORE",
    "ERROR",
    "INDEPENDENT",
    "INTENSITY_BIAS",
    "TAPER",
    "TYPICAL_HORIZONTAL_RATIO",
    "Coherence",
    "FrameTransforms",
    "Instrument",
    "Lines",
    "MeanDopplergram",
    "Patch",
    "RayWindow",
    "Ridges",
    "RingPower",
    "Spectrum",
    "Steadiness",
    "Transfer",
    "WaveModel",
    "WavePower",
    "Window",
    "check_scales",
    "compute_spectrum",
    "fit_ridges",
    "graded_grid",
    "horizontal_share",
    "in_middle",
    "local_coherence",
    "read_frames",
    "read_ridge_table",
    "spectrum_bytes",
    "spectrum_of",
    "waves_in",
]
