"""What is known of the Sun beforehand: its model, its modes, and the ridges that HMI sees."""

from .eigenfunctions import Eigenfunctions, solve_modes
from .heights import DEFAULT_HEIGHTS, checked_heights
from .hmi_ridges import ORDERS, reference_ridges
from .model import SolarModel, acoustic_grid, gauss_nodes, solar_model

__all__ = [
    "DEFAULT_HEIGHTS",
    "ORDERS",
    "Eigenfunctions",
    "SolarModel",
    "acoustic_grid",
    "checked_heights",
    "gauss_nodes",
    "reference_ridges",
    "solar_model",
    "solve_modes",
]
