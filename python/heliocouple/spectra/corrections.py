"""Makes a spectrum look as it would in quiet Sun at disc centre."""

import functools
from dataclasses import replace

import numpy as np

from ..base import IMAGES
from ..observations import Sight
from ..sun import HMI_MTF, ObservedSun, SolarModel
from .line_of_sight import (
    background_anisotropy,
    is_off_centre,
    log_visibility,
    mtf_on_sky,
    remove_delay,
    remove_foreshortening,
    remove_projection,
)
from .normalisation import plan_normalisation
from .spectrum import Spectrum


def corrected(
    spectrum: Spectrum, sight: Sight, doppler: bool, model: SolarModel, threads: int
) -> Spectrum:
    """The spectrum, freed of the view from the side and of the waves' local strength.

    Its values are too large to copy, so each step changes them in place.
    """
    patch = spectrum.patch
    if patch.delay:
        remove_delay(spectrum, sight, patch.delay, threads)
    slope = 1 / HMI_MTF
    if is_off_centre(patch.name, sight):
        sun = ObservedSun(model, patch.curved, patch.height) if doppler else None
        ridges = np.empty((len(spectrum.points), len(IMAGES)), np.float32)
        remove_projection(spectrum, sight, sun, ridges, threads)
        slope = mtf_on_sky(spectrum, sight, ridges)
        remove_foreshortening(spectrum, sight, slope)
        patch = replace(patch, anisotropy=background_anisotropy(sight, doppler), sky_slope=slope)
    visibility = functools.partial(log_visibility, sight, slope=slope, doppler=doppler)
    normalisation = plan_normalisation(replace(spectrum, patch=patch), visibility, threads)
    normalisation.apply(spectrum, threads)
    return replace(spectrum, patch=normalisation.patch)
