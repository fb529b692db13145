"""Images flows under the Sun's surface by Cartesian mode coupling.

These names and those of `heliocouple.plot` are the public interface. Anything that starts with an
underscore may change.
"""

from ._basis import Basis
from ._batch import BatchResult, run_batch
from ._compare import Score, band_pass, compare_maps
from ._couplings import Couplings, Pairs, measure_couplings
from ._cube import Cube, read_cube, write_cube
from ._eigen import Eigenfunctions, solve_modes
from ._errors import DataWarning, InputError
from ._flowfield import random_flow
from ._inversion import Inversion, LCurve, invert, l_curve
from ._kernels import Kernels, compute_kernels
from ._lct import track_granules
from ._mapping import make_maps
from ._maps import FlowMaps, read_maps, write_maps
from ._measurement import Coupling, Measurement
from ._model import SolarModel, solar_model
from ._pipeline import infer_flows, solve_flows
from ._power import FlowPower, flow_power
from ._ridgefit import fit_ridges
from ._ridges import Ridges
from ._simulate import Scene, simulate, simulate_intensity, true_maps
from ._solution import FlowSolution
from ._spectrum import Spectrum, compute_spectrum
from ._stack import find_supergranules, stack_flows
from ._storage import load, save
from ._track import track_frames
from ._version import __version__

__all__ = [
    "Basis",
    "BatchResult",
    "Coupling",
    "Couplings",
    "Cube",
    "DataWarning",
    "Eigenfunctions",
    "FlowMaps",
    "FlowPower",
    "FlowSolution",
    "InputError",
    "Inversion",
    "Kernels",
    "LCurve",
    "Measurement",
    "Pairs",
    "Ridges",
    "Scene",
    "Score",
    "SolarModel",
    "Spectrum",
    "__version__",
    "band_pass",
    "compare_maps",
    "compute_kernels",
    "compute_spectrum",
    "find_supergranules",
    "fit_ridges",
    "flow_power",
    "infer_flows",
    "invert",
    "l_curve",
    "load",
    "make_maps",
    "measure_couplings",
    "random_flow",
    "read_cube",
    "read_maps",
    "run_batch",
    "save",
    "simulate",
    "simulate_intensity",
    "solar_model",
    "solve_flows",
    "solve_modes",
    "stack_flows",
    "track_frames",
    "track_granules",
    "true_maps",
    "write_cube",
    "write_maps",
]
