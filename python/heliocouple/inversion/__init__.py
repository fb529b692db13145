"""From the measurements and their kernels to the flow at each wavevector."""

from .equations import FlowEquations
from .knee import LCurve
from .settings import INVERSIONS, PENALTIES, Inversion, require_within, setting_cards
from .solution import FlowSolution, SoundSolution, centre_and_width
from .solving import invert, l_curve, solve, surface_weights

__all__ = [
    "INVERSIONS",
    "PENALTIES",
    "FlowEquations",
    "FlowSolution",
    "Inversion",
    "LCurve",
    "SoundSolution",
    "centre_and_width",
    "invert",
    "l_curve",
    "require_within",
    "setting_cards",
    "solve",
    "surface_weights",
]
