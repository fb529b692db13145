"""The measurements B, and their noise G, for every pair of modes."""

from .fit_quality import ridge_name
from .measurement import DEFAULT_COUPLINGS, METHODS, Coupling, Measurement
from .pairs import Couplings, Pairs, measure_couplings
from .planning import plan_survey
from .probe import PROBED, Probe, measure_probe
from .sums import Block, Correlator, blocks_within
from .survey import CENTRE, FULL_WIDTH, SEPARATION, Survey, orders_of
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
    "PairWeights",
    "Pairs",
    "Probe",
    "Survey",
    "Weighting",
    "blocks_within",
    "measure_couplings",
    "measure_probe",
    "orders_of",
    "plan_survey",
    "ridge_name",
    "with_themselves",
]
