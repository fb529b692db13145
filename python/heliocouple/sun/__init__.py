"""What is known of the Sun beforehand: its model, its modes, and the ridges that HMI sees."""

from .column import Column, ColumnSolver, from_bundles, to_bundles
from .eigenfunctions import OBSERVING_HEIGHT, Eigenfunctions, solve_modes
from .hmi_ridges import ORDERS, reference_ridges
from .model import (
    DEFAULT_HEIGHTS,
    SOLAR_GRAVITY,
    SolarModel,
    acoustic_grid,
    checked_heights,
    gauss_nodes,
    solar_model,
)
from .resonances import ObservedSun, Resonances, surface_amplitudes
from .structure import change_covariance, mean_changes, unflattened

__all__ = [
    "DEFAULT_HEIGHTS",
    "OBSERVING_HEIGHT",
    "ORDERS",
    "SOLAR_GRAVITY",
    "Column",
    "ColumnSolver",
    "Eigenfunctions",
    "ObservedSun",
    "Resonances",
    "SolarModel",
    "acoustic_grid",
    "change_covariance",
    "checked_heights",
    "from_bundles",
    "gauss_nodes",
    "mean_changes",
    "reference_ridges",
    "solar_model",
    "solve_modes",
    "surface_amplitudes",
    "to_bundles",
    "unflattened",
]
