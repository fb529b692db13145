"""Whole runs, batches of them, and stored results."""

from .batch import BatchResult, run_batch
from .pipeline import infer_flows, solve_flows
from .storage import is_stored, load, save

__all__ = ["BatchResult", "infer_flows", "is_stored", "load", "run_batch", "save", "solve_flows"]
