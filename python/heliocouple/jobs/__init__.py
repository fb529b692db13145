"""Whole runs, batches of them, and stored results."""

from .batch import BatchResult, run_batch
from .disc import map_disc
from .fetch import SERIES, FetchPlan, plan_fetch
from .halves import TOO_NOISY, disagreement, halves_in_frequency, halves_in_time, with_error_check
from .pipeline import infer_flows, measure_equations, solve_flows
from .stacking import stack_equations, stack_inversion, superpose
from .steps import Job
from .storage import is_stored, load, save

__all__ = [
    "SERIES",
    "TOO_NOISY",
    "BatchResult",
    "FetchPlan",
    "Job",
    "disagreement",
    "halves_in_frequency",
    "halves_in_time",
    "infer_flows",
    "is_stored",
    "load",
    "map_disc",
    "measure_equations",
    "plan_fetch",
    "run_batch",
    "save",
    "solve_flows",
    "stack_equations",
    "stack_inversion",
    "superpose",
    "with_error_check",
]
