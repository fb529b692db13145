"""From the measurements and their kernels to the flow at each wavevector."""

from .estimators import (
    INVERSIONS,
    PENALTIES,
    Inversion,
    LCurve,
    invert,
    l_curve,
    require_within,
    setting_cards,
    solve,
)
from .normal_equations import accumulate
from .solution import FlowSolution

__all__ = [
    "INVERSIONS",
    "PENALTIES",
    "FlowSolution",
    "Inversion",
    "LCurve",
    "accumulate",
    "invert",
    "l_curve",
    "require_within",
    "setting_cards",
    "solve",
]
