"""The measurements B, and their noise G, for every pair of modes."""

from .fit_quality import ridge_name
from .measurement import DEFAULT_COUPLINGS, METHODS, Coupling, Measurement
from .mode_set import CENTRE, FULL_WIDTH, SEPARATION, ModeSet, orders_of
from .pairs import Couplings, Pairs, measure_couplings
from .planning import select_modes
from .probe import PROBED, Probe, measure_probe
from .sums import Block, Correlator, blocks_within
from .weights import PairWeights, Weighting, with_themselves

__all__ = [
    "CENTRE",
    "DEFAULT_COUPLINGS",
    "FULL_WIDTH",
    "METHODS",
    "PROBED",
    "SEPARATION",
    "Block",
    "Correlator",
    "Coupling",
    "Couplings",
    "Measurement",
    "ModeSet",
    "PairWeights",
    "Pairs",
    "Probe",
    "Weighting",
    "blocks_within",
    "measure_couplings",
    "measure_probe",
    "orders_of",
    "ridge_name",
    "select_modes",
    "with_themselves",
]
