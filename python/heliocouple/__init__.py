"""Images flows under the Sun's surface by Cartesian mode coupling.

These names and those of `heliocouple.plot` are the public interface. The other folders are the
package's own rooms, and may change.
"""

from ._version import __version__
from .base import Check, DataWarning, InputError
from .checks import Report, check_cube
from .couplings import Coupling, Couplings, Measurement, Pairs
from .inversion import FlowEquations, FlowSolution, Inversion, LCurve, l_curve
from .jobs import (
    BatchResult,
    FetchPlan,
    compute_kernels,
    infer_flows,
    invert,
    load,
    map_disc,
    measure_couplings,
    measure_equations,
    plan_fetch,
    run_batch,
    save,
    solve_flows,
    stack_equations,
)
from .kernels import Basis, Kernels
from .lct import track_granules
from .maps import (
    FlowMaps,
    FlowPower,
    Score,
    band_pass,
    compare_maps,
    find_supergranules,
    flow_power,
    make_maps,
    mosaic_maps,
    read_maps,
    stack_flows,
    write_maps,
)
from .observations import Cube, read_cube, track_frames, track_tiles, write_cube
from .paper import Reproduction, reproduce_paper
from .simulation import (
    Scene,
    WaveField,
    random_flow,
    random_sound,
    simulate,
    simulate_intensity,
    simulate_waves,
    true_maps,
)
from .spectra import Ridges, Spectrum, compute_spectrum, fit_ridges
from .sun import Eigenfunctions, SolarModel, solar_model, solve_modes

__all__ = [
    "Basis",
    "BatchResult",
    "Check",
    "Coupling",
    "Couplings",
    "Cube",
    "DataWarning",
    "Eigenfunctions",
    "FetchPlan",
    "FlowEquations",
    "FlowMaps",
    "FlowPower",
    "FlowSolution",
    "InputError",
    "Inversion",
    "Kernels",
    "LCurve",
    "Measurement",
    "Pairs",
    "Report",
    "Reproduction",
    "Ridges",
    "Scene",
    "Score",
    "SolarModel",
    "Spectrum",
    "WaveField",
    "__version__",
    "band_pass",
    "check_cube",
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
    "map_disc",
    "measure_couplings",
    "measure_equations",
    "mosaic_maps",
    "plan_fetch",
    "random_flow",
    "random_sound",
    "read_cube",
    "read_maps",
    "reproduce_paper",
    "run_batch",
    "save",
    "simulate",
    "simulate_intensity",
    "simulate_waves",
    "solar_model",
    "solve_flows",
    "solve_modes",
    "stack_equations",
    "stack_flows",
    "track_frames",
    "track_granules",
    "track_tiles",
    "true_maps",
    "write_cube",
    "write_maps",
]
