"""Foundations that know no Sun: units, errors, threads, the C++ core, transforms, safe writes."""

from .arrays import AnyArray, Complexes, Indices, Mask, Reals
from .cpu import cpu_level, engine
from .errors import DataWarning, InputError, require_choice, warn
from .fourier import (
    aligned_zeros,
    centred,
    disc,
    fast_length,
    fourier_coefficients,
    fourier_sum,
    plan,
)
from .lattice import IMAGES, OPPOSITE, frames_of, images_of, index_of, multiplicity, octant
from .output import PathLike, check_output, partial_files, whole_file
from .runtime import (
    memory_limit,
    progress_bar,
    require_memory,
    run_workers,
    serial_blas,
    thread_count,
)
from .units import (
    ARCSECOND,
    DEGREE,
    METRE,
    MICROHERTZ,
    SOLAR_RADIUS,
    Measure,
    to_array,
    to_pixel,
    to_positive,
)

__all__ = [
    "ARCSECOND",
    "DEGREE",
    "IMAGES",
    "METRE",
    "MICROHERTZ",
    "OPPOSITE",
    "SOLAR_RADIUS",
    "AnyArray",
    "Complexes",
    "DataWarning",
    "Indices",
    "InputError",
    "Mask",
    "Measure",
    "PathLike",
    "Reals",
    "aligned_zeros",
    "centred",
    "check_output",
    "cpu_level",
    "disc",
    "engine",
    "fast_length",
    "fourier_coefficients",
    "fourier_sum",
    "frames_of",
    "images_of",
    "index_of",
    "memory_limit",
    "multiplicity",
    "octant",
    "partial_files",
    "plan",
    "progress_bar",
    "require_choice",
    "require_memory",
    "run_workers",
    "serial_blas",
    "thread_count",
    "to_array",
    "to_pixel",
    "to_positive",
    "warn",
    "whole_file",
]
