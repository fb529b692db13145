"""Whole runs, batches of them, and stored results."""

from .batch import BatchResult, run_batch
from .halves import with_error_check
from .pipeline import infer_flows, solve_flows
from .steps import Job
from .storage import is_stored, load, save

__all__ = [
    "BatchResult",
    "Job",
    "infer_flows",
    "is_stored",
    "load",
    "run_batch",
    "save",
    "solve_flows",
    "with_error_check",
]
