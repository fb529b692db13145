"""The measurements B, and their noise G, for every pair of modes."""

from .fit_quality import FILTER, MISFIT, fit_cards, judge_fit, ridge_name
from .measurement import DEFAULT_COUPLINGS, Coupling, Measurement
from .mode_set import CENTRE, FULL_WIDTH, SEPARATION, ModeSet, orders_of
from .pairs import Couplings, Pairs
from .planning import highest_degree, select_modes
from .point_spread import PointSpread
from .probe import PROBED, Probe, measure_probe
from .shift_response import ShiftResponse, UniformFlow, factor_on_mean_flow, response_of_rings
from .sums import (
    GROUP_DEGREES,
    Block,
    Correlator,
    Group,
    OptimalCorrelator,
    PaperCorrelator,
    blocks_within,
    pair_bytes,
)
from .weights import (
    ConjugateWeighting,
    OptimalWeighting,
    PairWeights,
    PaperWeighting,
    Weighting,
    weighting_of,
)

__all__ = [
    "CENTRE",
    "DEFAULT_COUPLINGS",
    "FILTER",
    "FULL_WIDTH",
    "GROUP_DEGREES",
    "MISFIT",
    "PROBED",
    "SEPARATION",
    "Block",
    "ConjugateWeighting",
    "Correlator",
    "Coupling",
    "Couplings",
    "Group",
    "Measurement",
    "ModeSet",
    "OptimalCorrelator",
    "OptimalWeighting",
    "PairWeights",
    "Pairs",
    "PaperCorrelator",
    "PaperWeighting",
    "PointSpread",
    "Probe",
    "ShiftResponse",
    "UniformFlow",
    "Weighting",
    "blocks_within",
    "factor_on_mean_flow",
    "fit_cards",
    "highest_degree",
    "judge_fit",
    "measure_probe",
    "orders_of",
    "pair_bytes",
    "response_of_rings",
    "ridge_name",
    "select_modes",
    "weighting_of",
]
