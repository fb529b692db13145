"""From the measurements and their kernels to the flow at each wavevector."""

from .doppler_check import DopplerCheck, check_against_dopplergram, doppler_summary
from .equations import FlowEquations
from .knee import LCurve
from .settings import INVERSIONS, PENALTIES, Inversion, require_within, setting_cards
from .solution import FlowSolution, SoundSolution, centre_and_width
from .solving import at_surface, invert, l_curve, solve, surface_weights, with_doppler_check

__all__ = [
    "INVERSIONS",
    "PENALTIES",
    "DopplerCheck",
    "FlowEquations",
    "FlowSolution",
    "Inversion",
    "LCurve",
    "SoundSolution",
    "at_surface",
    "centre_and_width",
    "check_against_dopplergram",
    "doppler_summary",
    "invert",
    "l_curve",
    "require_within",
    "setting_cards",
    "solve",
    "surface_weights",
    "with_doppler_check",
]
