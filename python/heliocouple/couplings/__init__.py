"""The measurements B, and their noise G, for every pair of modes."""

from .measurement import DEFAULT_COUPLINGS, METHODS, Coupling, Measurement
from .sums import Block, Couplings, Pairs, measure_blocks, measure_couplings
from .survey import Survey, orders_of, plan_survey

__all__ = [
    "DEFAULT_COUPLINGS",
    "METHODS",
    "Block",
    "Coupling",
    "Couplings",
    "Measurement",
    "Pairs",
    "Survey",
    "measure_blocks",
    "measure_couplings",
    "orders_of",
    "plan_survey",
]
