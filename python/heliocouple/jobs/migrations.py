"""Brings the records of earlier .npz formats up to the present one."""

from typing import Any

import numpy as np

from ..base import MICROHERTZ, Reals
from ..spectra import Lines
from ..sun import OBSERVING_HEIGHT, solar_model, surface_amplitudes

#: Up to format 3 the background was a parabola in the logarithm of frequency over this.
_PIVOT = 3000 * MICROHERTZ


def _missing_from_format_1(tag: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Format 1's lines were Lorentzians, its weights conj(Hw) / (S S'), and its Sun unmagnetic."""
    if tag == "Ridges":
        return {"asymmetry": np.zeros_like(fields["frequency"])}
    if tag == "Survey":
        surface = surface_amplitudes(solar_model(), fields["ridges"].degree)
        return {"surface": surface, "real_weights": False}
    absent = {
        "Place": "drift",
        "Couplings": "probe",
        "FlowSolution": "sound",
        "Patch": "amplitude strong noise_weight anisotropy",
    }
    return dict.fromkeys(absent.get(tag, "").split())


_MISSING_BEFORE_FORMAT_3: dict[str, dict[str, Any]] = {
    "Patch": {"periodic": False, "curved": True},
    "Ridges": {"higher": None},
}


def _power_of_lines(fields: dict[str, Any]) -> dict[str, Any]:
    """Up to format 3 the power's model was a sum of lines, and one more for all higher orders."""
    rings = fields["rings"]

    def at_rings(values: Reals) -> Reals:
        return np.apply_along_axis(
            lambda v: np.interp(rings.degree, fields["degree"], v), -1, values
        )

    parts = (fields[name] for name in ("frequency", "width", "height", "asymmetry"))
    waves = Lines(*map(at_rings, parts))[..., None].power(rings.frequency).sum(axis=0)
    terms = np.vander(np.log(rings.frequency / _PIVOT), 3, increasing=True)
    background = np.exp(at_rings(fields["_background"]).T @ terms.T)
    if fields["higher"] is not None:
        background += Lines(*at_rings(fields["higher"]))[..., None].power(rings.frequency)
    return {
        "wave_power": waves.astype(np.float32),
        "background_power": background.astype(np.float32),
    }


def _missing_before_format_4(tag: str, fields: dict[str, Any]) -> dict[str, Any]:
    if tag == "Ridges":
        return _power_of_lines(fields) | {"converged": True, "transfer": None, "model": None}
    if tag == "Patch":
        unknown = dict.fromkeys(("mtf", "mean_dopplergram", "mask", "sky_slope"))
        return unknown | {"height": OBSERVING_HEIGHT, "delay": 0.0}
    return {"cards": {}} if tag == "Survey" else {}


def migrated(tag: str, fields: dict[str, Any], version: int) -> dict[str, Any]:
    """The `fields` of one record in format `version`, with those that it lacks."""
    if version < 2:
        fields = fields | _missing_from_format_1(tag, fields)
    if version < 3:
        fields = fields | _MISSING_BEFORE_FORMAT_3.get(tag, {})
    if version < 4:
        fields = fields | _missing_before_format_4(tag, fields)
    return fields
