"""Cubes of a known flow. Nothing here knows the estimator."""

from .flow_field import Flow, random_flow
from .scene import Scene, simulate, simulate_intensity, true_maps

__all__ = ["Flow", "Scene", "random_flow", "simulate", "simulate_intensity", "true_maps"]
