"""Brings the records of earlier .npz formats up to the present one."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..base import MICROHERTZ, PASSED, Check, Reals
from ..couplings import FILTER, MISFIT, PROBED, ModeSet, response_of_rings
from ..observations import Mtf, Sight
from ..spectra import Instrument, Lines, Patch, Window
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


def _split_patch(old: dict[str, Any]) -> dict[str, Any]:
    """Up to format 4, a `Patch` held the instrument and the window too.

    It had an `anisotropy` if the line of sight had been divided out. That was zero for intensity.
    """
    weight = old["weight"]
    patch = Patch(
        frames=len(old["observed"]),
        shape=weight.shape,
        **{
            key: old[key]
            for key in ["name", "pixel", "cadence", "size", "origin", "place", "periodic", "curved"]
        },
    )
    mtf = Mtf()
    if old["mtf"] is not None:
        mtf = Mtf(1 / old["mtf"], source="stated")
    elif old["sky_slope"] is not None:
        mtf = Mtf(old["sky_slope"], source="foreshortening")
    instrument = Instrument(
        doppler=any(old["anisotropy"] or ()) or old["mean_dopplergram"] is not None,
        height=old["height"],
        mtf=mtf,
        sight=Sight() if old["anisotropy"] is None else patch.sight,
        delay=old["delay"],
        mean_dopplergram=old["mean_dopplergram"],
        steadiness=None,
    )
    stored = {key: old[key] for key in ("noise_weight", "strong", "amplitude", "mask")}
    known = {key: value for key, value in stored.items() if value is not None}
    window = replace(Window.plain(weight, old["observed"]), **known)
    return {"patch": patch, "instrument": instrument, "window": window}


def _checks_of_cards(cards: dict[str, Any]) -> tuple[Check, ...]:
    """Format 4 kept only the cards of the fit's checks, which do not say which of them failed."""
    if not cards:
        return ()
    verdict = f"the fit of the power {cards['FITCHECK']} its checks when it was made"
    return (
        Check(
            MISFIT.name,
            MISFIT.quantity,
            cards["FITRMS"],
            cards["FITERR"],
            cards["FITCHECK"],
            verdict,
        ),
        Check(FILTER.name, FILTER.quantity, cards["CUTSHARE"], 0.0, PASSED, verdict),
    )


def _split_survey(old: dict[str, Any]) -> dict[str, Any]:
    """Up to format 4, a `Survey` also held the factor on the mean flow and the fit's cards."""
    weights = "optimal" if old["real_weights"] else "conjugate"
    mode_set = ModeSet(
        selections=old["rules"],
        weights="paper" if old["measurement"].method == "paper" else weights,
        **old["patch"],
        **{
            key: old[key]
            for key in ["ridges", "measurement", "points", "shifts", "bins", "heights", "surface"]
        },
    )
    return {"mode_set": mode_set, "mean_factor": old["mean_factor"], "cards": old["cards"]}


def _parts_of_couplings(survey: dict[str, Any]) -> dict[str, Any]:
    """The gains were not stored before format 5, but the stored power around rings gives them."""
    mode_set = survey["mode_set"]
    response = response_of_rings(mode_set, survey["mean_factor"])
    checks = (*_checks_of_cards(survey["cards"]), response.check())
    return {"_survey": mode_set, "response": response, "checks": checks}


def _regrouped_in_format_5(tag: str, fields: dict[str, Any]) -> dict[str, Any]:
    match tag:
        case "Patch":
            return _split_patch(fields)
        case "Measurement":
            return fields | {"flat_degree": fields["max_degree"]}
        case "Survey":
            return _split_survey(fields)
        case "Probe":
            return fields | {"selection": fields["survey"]["mode_set"].selections[PROBED]}
        case "Couplings":
            return fields | _parts_of_couplings(fields["_survey"])
        case "FlowEquations":
            return fields | fields["patch"]
        case "FlowSolution":
            unknown = dict.fromkeys(("upward_averaging", "correlation", "subsets"))
            return fields | unknown | fields["_patch"] | {"_patch": fields["_patch"]["patch"]}
        case "SoundSolution":
            return fields | {"correlation": None}
    return fields


def is_split(tag: str, version: int) -> bool:
    """Whether `migrated` turns this record into several values, for the record that holds it."""
    return version < 5 and tag in ("Patch", "Survey")


def migrated(tag: str, fields: dict[str, Any], version: int) -> dict[str, Any]:
    """The `fields` of one record in format `version`, with those that it lacks."""
    if version < 2:
        fields = fields | _missing_from_format_1(tag, fields)
    if version < 3:
        fields = fields | _MISSING_BEFORE_FORMAT_3.get(tag, {})
    if version < 4:
        fields = fields | _missing_before_format_4(tag, fields)
    if version < 5:
        fields = _regrouped_in_format_5(tag, fields)
    return fields
