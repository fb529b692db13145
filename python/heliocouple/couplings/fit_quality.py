"""Judges the fit of a cube's power on the ridges in use, and says what is amiss."""

import math
from typing import Any

import numpy as np

from ..base import MICROHERTZ, InputError, Mask, Reals, images_of, warn
from ..spectra import CORE, INDEPENDENT, Ridges, Spectrum
from .mode_set import ModeSet

#: Past the first FITRMS the user is warned, and past the second no map is made.
_DOUBTFUL_RMS, _HOPELESS_RMS = 0.22, 1.0
#: A ridge's mean profile is taken past this kR, to this frequency on each side, in this many bins.
_PROFILE_DEGREE, _PROFILE_REACH, _PROFILE_BINS = 750.0, 450 * MICROHERTZ, 18
#: The user is warned if its rms residual passes this, and this many times its noise.
_DOUBTFUL_PROFILE, _PROFILE_NOISE = 0.04, 3.0
#: A filter is looked for on the ridges f to p3, between these kR and these frequencies.
_ORDERS, _DEGREES, _BAND = 4, (300.0, 1400.0), (2200 * MICROHERTZ, 4800 * MICROHERTZ)
#: Remapping weakens this much kR at the edge of the pixels' range, and that is no filter.
_EDGE = 150.0
#: A cut that follows a ridge matters within this many widths of it, or this much frequency.
_WING_WIDTHS, _WING = 3.0, 300 * MICROHERTZ
#: The user is warned of a filter that touches more than this share of those ridges.
_MOST_CUT = 0.1
#: The waves' power may change with their direction by this rms, before speeds are 6% off. Away from
#: disc centre the background changes too, and may add this share of its own change.
_MOST_ANISOTROPY, _FROM_BACKGROUND = 0.09, 0.3
#: The harmonics of the direction, and their weights. The higher favour no direction of a flow.
_HARMONICS = {1: 1.0, 2: 1.0, 3: 0.1, 4: 0.1, 8: 0.1}
#: It is measured on about this many modes, in this many ranges of kR.
_MODES, _RANGES = 400, 3


def ridge_name(order: int) -> str:
    return f"p{order}" if order else "f"


def _on_ridges(ridges: Ridges, ranges: dict[int, tuple[float, float]]) -> Mask:
    """The cores of some ridges within their `ranges` of kR, as [ring, bin]."""
    degree = ridges.rings.degree
    frequency = ridges.rings.frequency
    cores = np.zeros(ridges.rings.power.shape, bool)
    for order, (low, high) in ranges.items():
        line = ridges.line(order, degree)[:, None]
        used = (degree >= low) & (degree <= high) & ridges.uncut(order, degree)
        cores |= (abs(frequency - line.frequency) < CORE * line.width) & used[:, None]
    return cores


def fit_rms(mode_set: ModeSet) -> tuple[float, float]:
    """FITRMS: the rms of observed over fitted power, less 1 and less its noise; and its error.

    Bins two apart have independent noise and nearly the same misfit, so the mean of their product
    is the misfit's square alone. Neighbours would share some noise, through the gaps. Each ring
    counts as it does for a flow, by its modes and the square of its kR.
    """
    ridges = mode_set.unfiltered
    rings = ridges.rings
    residual = rings.power / ridges.fitted_power - 1
    cores = _on_ridges(mode_set.ridges, mode_set.ranges)
    apart = 2 if mode_set.patch.resolution < 15 * MICROHERTZ else 1
    weight = (cores[:, apart:] & cores[:, :-apart]) * (rings.count * rings.degree**2)[:, None]
    products = weight * residual[:, apart:] * residual[:, :-apart] / max(weight.sum(), 1)
    square = max(products.sum(), 0)
    scatter = math.sqrt(np.sum(products**2) / INDEPENDENT)
    return math.sqrt(square), math.sqrt(square + scatter) - math.sqrt(square)


def _is_bent(mode_set: ModeSet, order: int) -> bool:
    """Whether one ridge's mean profile is not the model's.

    A filter that follows a ridge bends its profile alike at every kR. The fit takes up most of
    that, and goes wrong by it, but what is left adds up along the ridge.
    """
    ridges = mode_set.unfiltered
    low, high = mode_set.ranges[order]
    rings = ridges.rings
    away = (rings.frequency - ridges.line(order, rings.degree).frequency[:, None]) / _PROFILE_REACH
    used = (rings.degree > max(low, _PROFILE_DEGREE)) & (rings.degree < high)
    inside = (abs(away) < 1) & used[:, None]
    if mode_set.ridges.transfer is not None:
        inside &= mode_set.ridges.transfer.usable
    place = ((away[inside] + 1) / 2 * _PROFILE_BINS).astype(int)
    count = np.broadcast_to(rings.count[:, None], away.shape)[inside]
    residual = (rings.power / ridges.fitted_power - 1)[inside]
    total, counted = (np.bincount(place, part) for part in (count * residual, count))
    if not (seen := counted > 0).any():
        return False
    noise = np.sqrt(np.mean(1 / (INDEPENDENT * counted[seen])))
    rms = np.sqrt(np.mean((total[seen] / counted[seen]) ** 2))
    return bool(rms > max(_DOUBTFUL_PROFILE, _PROFILE_NOISE * noise))


def cut_shares(ridges: Ridges) -> Reals:
    """For f to p3, the share of all their length that a filter cuts on that ridge or beside it."""
    if ridges.transfer is None:
        return np.zeros(_ORDERS)
    top = max(min(_DEGREES[1], ridges.rings.degree[-1] - _EDGE), _DEGREES[0])
    degree = np.linspace(_DEGREES[0], top, 100)
    lines = ridges.at(degree)[:_ORDERS]
    counted = (lines.frequency > _BAND[0]) & (lines.frequency < _BAND[1])
    # A filter in frequency alone is divided out exactly, however close it comes.
    wing = np.maximum(_WING_WIDTHS * lines.width, _WING)
    following = ridges.transfer.without_bands()
    whole = following.passes(degree, lines.frequency - wing, lines.frequency + wing)
    whole &= [ridges.uncut(order, degree) for order in range(_ORDERS)]
    return np.sum(counted & ~whole, axis=1) / max(counted.sum(), 1)


def _spans(axis: Reals, cut: Mask | np.bool, unit: str) -> list[str]:
    """The runs of `cut` along an axis, in words. `unit` is a format for one value."""
    edges = np.flatnonzero(np.diff(cut, prepend=False, append=False)).reshape(-1, 2)
    spans = []
    for first, stop in edges[np.diff(edges)[:, 0] >= len(axis) / 50]:
        low = unit.format(axis[first])
        high = unit.format(axis[stop - 1])
        spans.append(
            f"below {high}" if first == 0
            else f"above {low}" if stop == len(axis)
            else f"from {low} to {high}"
        )  # fmt: skip
    return spans


def filter_found(ridges: Ridges, shares: Reals) -> str:
    """Where a filter cuts those `shares` of the ridges, in words; or nothing if none does."""
    if ridges.transfer is None or shares.sum() <= _MOST_CUT:
        return ""
    transfer = ridges.transfer
    names = ", ".join(map(ridge_name, np.flatnonzero(shares > shares.max() / 5).tolist()))
    places = [
        f"on or beside the ridges {names}",
        *_spans(
            transfer.frequency / (1000 * MICROHERTZ), ~transfer.usable.any(axis=0), "{:.1f} mHz"
        ),
        *_spans(transfer.degree, ~transfer.usable.any(axis=1), "kR = {:.0f}"),
    ]
    return f"a filter seems to have cut the spectrum {', and '.join(places)}"


def anisotropy(spectrum: Spectrum, mode_set: ModeSet) -> float:
    """The rms change of the waves' power with their direction, with its noise taken off."""
    modes = np.flatnonzero((mode_set.separations > 0).any(axis=0))
    degree = mode_set.patch.degree(mode_set.points)
    modes = modes[np.argsort(degree[modes], kind="stable")][:: len(modes) // _MODES + 1]
    degree = degree[modes]
    frequency = spectrum.frequency
    weight = ((frequency > _BAND[0]) & (frequency < _BAND[1])) / mode_set.gain_at(degree, frequency)
    weight = np.broadcast_to(weight, (len(modes), len(frequency))).astype(np.float32)
    if mode_set.ridges.transfer is not None:
        weight *= mode_set.ridges.transfer.usable_at(degree, frequency)
    power = np.einsum("mb,mbpi->mi", weight, spectrum.values[modes] ** 2)
    expected = np.vecdot(weight, mode_set.ridges.power(degree, frequency))[:, None]
    change = (power + 1e-30) / (expected + 1e-30) - 1
    x, y = images_of(mode_set.points[modes]).transpose(2, 0, 1)
    harmonics = change * np.exp(1j * np.array(list(_HARMONICS))[:, None, None] * np.arctan2(y, x))
    squares = []
    for part in np.array_split(harmonics, min(_RANGES, len(modes)), axis=1):
        noise = np.mean(abs(part) ** 2, axis=(1, 2)) / part[0].size
        # The window makes neighbouring modes count for half.
        squares.append(
            2 * (abs(part.mean(axis=(1, 2))) ** 2 - 2 * noise) @ list(_HARMONICS.values())
        )
    return math.sqrt(max(np.mean(squares), 0))


def judge_fit(spectrum: Spectrum, mode_set: ModeSet) -> dict[str, Any]:
    """Warn of whatever in the fit could make the speeds wrong, or refuse if none could be right.

    Returns the cards that record it.
    """
    name = mode_set.patch.name
    ridges = mode_set.ridges
    rms, rms_error = fit_rms(mode_set)
    shares = cut_shares(ridges)
    cause = filter_found(ridges, shares)
    doubts = []
    if rms > _DOUBTFUL_RMS + rms_error:
        misfit = f"the ridges differ from the model by {rms:.0%} (FITRMS)"
        advice = cause or (
            "a filter that follows the ridges would do that, or a wrong solar model, or a periodic "
            "box whose header lacks PERIODIC = T"
        )
        if rms > _HOPELESS_RMS:
            raise InputError(f"{name}: {misfit}, so no map could be right; {advice}")
        doubts.append(f"{misfit}, so speeds may be wrong; {advice}")
    elif cause:
        doubts.append(f"{cause}. What is left is mapped, but give the unfiltered cube if you can")
    elif bent := [n for n in mode_set.ranges if _is_bent(mode_set, n)]:
        doubts.append(
            f"the profile of the ridge {', '.join(map(ridge_name, bent))} is not the model's, so "
            "speeds may be wrong; a filter that cuts along that ridge would do that, or a wrong "
            "solar model, or tracking that is off by over 300 m/s"
        )
    if not ridges.converged:
        doubts.append(
            "the fit of the ridges did not converge, so speeds may be wrong; look for a filter "
            "with `heliocouple check`"
        )
    allowed = _MOST_ANISOTROPY + _FROM_BACKGROUND * math.hypot(*mode_set.patch.anisotropy or ())
    if (change := anisotropy(spectrum, mode_set)) > allowed:
        doubts.append(
            f"the waves' power changes by {change:.0%} with their direction, so speeds may be "
            "wrong; a filter in direction would do that, or a wrong place on the disc"
        )
    for doubt in doubts:
        warn(f"{name}: {doubt}")
    return {
        "RIDGES": ridges.source if ridges.converged or ridges.source != "fitted" else "unconverged",
        "CONVERGE": ridges.converged,
        "FITRMS": round(rms, 4),
        "FITERR": round(rms_error, 4),
        "CUTSHARE": round(float(shares.sum()), 4),
        "FITCHECK": "failed" if doubts else "passed",
    }
