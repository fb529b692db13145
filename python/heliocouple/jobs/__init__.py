"""Whole runs, batches of them, and stored results."""

from .batch import BatchResult, run_batch
from .disc import map_disc
from .fetch import SERIES, FetchPlan, plan_fetch
from .halves import TOO_NOISY, disagreement, halves_in_frequency, halves_in_time, solve_and_check
from .job import Job, Stages
from .methods import METHODS
from .pipeline import infer_flows, measure_equations, solve_flows
from .stacking import stack_equations, stack_inversion, superpose
from .steps import compute_kernels, invert, measure_couplings
from .storage import Stored, is_stored, load, save

__all__ = [
    "METHODS",
    "SERIES",
    "TOO_NOISY",
    "BatchResult",
    "FetchPlan",
    "Job",
    "Stages",
    "Stored",
    "compute_kernels",
    "disagreement",
    "halves_in_frequency",
    "halves_in_time",
    "infer_flows",
    "invert",
    "is_stored",
    "load",
    "map_disc",
    "measure_couplings",
    "measure_equations",
    "plan_fetch",
    "run_batch",
    "save",
    "solve_and_check",
    "solve_flows",
    "stack_equations",
    "stack_inversion",
    "superpose",
]
