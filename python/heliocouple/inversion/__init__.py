"""From the measurements and their kernels to the flow at each wavevector."""

from .doppler_check import DopplerCheck, check_against_dopplergram, doppler_summary
from .equations import FlowEquations
from .groups import GroupCheck, flow_shapes, hold_groups_together
from .knee import LCurve, curve_of, l_curve
from .mtf_fit import fit_mtf
from .rim import window_variances
from .settings import INVERSIONS, PENALTIES, Inversion, require_within
from .solution import FlowSolution, SoundSolution, Subsets, centre_and_width
from .solving import at_surface, solve, solve_without_advice, surface_weights

__all__ = [
    "INVERSIONS",
    "PENALTIES",
    "DopplerCheck",
    "FlowEquations",
    "FlowSolution",
    "GroupCheck",
    "Inversion",
    "LCurve",
    "SoundSolution",
    "Subsets",
    "at_surface",
    "centre_and_width",
    "check_against_dopplergram",
    "curve_of",
    "doppler_summary",
    "fit_mtf",
    "flow_shapes",
    "hold_groups_together",
    "l_curve",
    "require_within",
    "solve",
    "solve_without_advice",
    "surface_weights",
    "window_variances",
]
