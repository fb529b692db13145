"""Cubes of a known flow. Nothing here knows the estimator."""

from .flow_field import Flow, Sound, random_flow, random_sound
from .noise import checked_background
from .scene import Scene, simulate, simulate_intensity, true_maps
from .telescope import WaveField, checked_sight, simulate_waves

__all__ = [
    "Flow",
    "Scene",
    "Sound",
    "WaveField",
    "checked_background",
    "checked_sight",
    "random_flow",
    "random_sound",
    "simulate",
    "simulate_intensity",
    "simulate_waves",
    "true_maps",
]
