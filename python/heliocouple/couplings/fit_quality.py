"""Judges the fit of a cube's power on the ridges in use, and says what is amiss."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..base import MICROHERTZ, Check, Criterion, InputError, Mask, Reals, gravest, images_of
from ..spectra import CORE, INDEPENDENT, Ridges, Spectrum
from .mode_set import ModeSet

#: FITRMS, which is the rms of the observed over the fitted power, less 1.
MISFIT = Criterion("misfit", "misfit of the ridges (FITRMS)", limit=0.22, sigmas=1)
#: Past this FITRMS no map could be right.
_HOPELESS_MISFIT = 1.0
#: The fraction of the length of the ridges f to p3 that a filter cuts, on them or beside them.
FILTER = Criterion("filter", "fraction of the ridges that a filter cuts", limit=0.1)
#: The rms residual of a ridge's mean profile.
_PROFILE = Criterion("profile", "misfit of a ridge's mean profile", limit=0.04)
#: The residual holds its noise in quadrature, so this many times that is added to the limit.
_PROFILE_SIGMAS = 3.0
#: A ridge's mean profile is taken over the rings past this kR.
_PROFILE_DEGREE = 750.0
#: A ridge's mean profile reaches this many rad/s to each side.
_PROFILE_REACH = 450 * MICROHERTZ
#: A ridge's mean profile has this many bins.
_PROFILE_BINS = 18
#: This is 1 if the fit settled, and 0 if it was still moving when it was stopped.
_CONVERGENCE = Criterion("convergence", "whether the fit converged", limit=0.0, ideal=1.0)
#: A filter is looked for on this many ridges, which are f to p3.
_ORDERS = 4
#: A filter is looked for between these kR.
_DEGREES = (300.0, 1400.0)
#: A filter is looked for between these frequencies, in rad/s.
_BAND = (2200 * MICROHERTZ, 4800 * MICROHERTZ)
#: Remapping weakens this much kR at the edge of the pixels' range, and that is no filter.
_EDGE = 150.0
#: A cut that follows a ridge matters within this many linewidths of it.
_WING_WIDTHS = 3.0
#: A cut that follows a ridge always matters within this many rad/s of it.
_WING = 300 * MICROHERTZ
#: The rms change of the waves' power with their direction. At this limit, speeds are 6% off.
_ANISOTROPY = Criterion("anisotropy", "change of the power with direction", limit=0.09)
#: Away from disc centre, this fraction of the background's own anisotropy is added to that limit.
_FROM_BACKGROUND = 0.3
#: The harmonics of the direction, and their weights. The higher favour no direction of a flow.
_HARMONICS = {1: 1.0, 2: 1.0, 3: 0.1, 4: 0.1, 8: 0.1}
#: The anisotropy is measured on about this many modes.
_MODES = 400
#: The anisotropy is measured apart in this many ranges of kR.
_RANGES = 3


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


def _fit_rms(mode_set: ModeSet) -> tuple[float, float]:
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


def _profile_misfit(mode_set: ModeSet, order: int) -> tuple[float, float]:
    """The rms by which one ridge's mean profile is not the model's, and its noise.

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
    counted = np.bincount(place, count)
    if not (seen := counted > 0).any():
        return 0.0, 0.0
    misfit = (rings.power / ridges.fitted_power - 1)[inside]
    residual = np.bincount(place, count * misfit)[seen] / counted[seen]
    noise = np.sqrt(np.mean(1 / (INDEPENDENT * counted[seen])))
    return float(np.sqrt(np.mean(residual**2))), float(noise)


def _cut_shares(ridges: Ridges) -> Reals:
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


def where_cut(ridges: Ridges) -> str:
    """Where a filter has cut the spectrum, in words."""
    if (transfer := ridges.transfer) is None:
        return ""
    shares = _cut_shares(ridges)
    names = ", ".join(map(ridge_name, np.flatnonzero(shares > shares.max() / 5).tolist()))
    places = [
        f"on or beside the ridges {names}",
        *_spans(
            transfer.frequency / (1000 * MICROHERTZ), ~transfer.usable.any(axis=0), "{:.1f} mHz"
        ),
        *_spans(transfer.degree, ~transfer.usable.any(axis=1), "kR = {:.0f}"),
    ]
    return f"a filter seems to have cut the spectrum {', and '.join(places)}"


def _anisotropy(spectrum: Spectrum, mode_set: ModeSet) -> float:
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


def check_filter(ridges: Ridges) -> Check:
    advice = "What is left is mapped, but give the unfiltered cube if you can"
    return FILTER.judge(
        _cut_shares(ridges).sum(),
        0.0,
        fault=f"{where_cut(ridges)}. {advice}",
        sound="no filter cuts the ridges",
    )


def _check_misfit(mode_set: ModeSet, cut: Check) -> Check:
    """Refuse a fit from which no map could be right. `cut` is the check for a filter."""
    rms, error = _fit_rms(mode_set)
    misfit = f"the ridges differ from the model by {rms:.0%} (FITRMS)"
    cause = (
        where_cut(mode_set.ridges)
        if cut.failed
        else "a filter that follows the ridges would do that, or a wrong solar model, or a "
        "periodic box whose header lacks PERIODIC = T"
    )
    check = MISFIT.judge(
        rms,
        error,
        fault=f"{misfit}, so speeds may be wrong; {cause}",
        sound="the model describes the ridges",
    )
    if check.failed and rms > _HOPELESS_MISFIT:
        raise InputError(f"{mode_set.patch.name}: {misfit}, so no map could be right; {cause}")
    return check


def _check_profiles(mode_set: ModeSet) -> Check:
    """Its value is that of the ridge which lies furthest past its limit."""
    misfits = {order: _profile_misfit(mode_set, order) for order in mode_set.ranges}
    limits = {
        order: math.hypot(_PROFILE.limit, _PROFILE_SIGMAS * noise)
        for order, (_, noise) in misfits.items()
    }
    bent = ", ".join(ridge_name(n) for n in misfits if misfits[n][0] > limits[n])
    worst = max(misfits, key=lambda order: misfits[order][0] / limits[order])
    misfit, noise = misfits[worst]
    return replace(_PROFILE, limit=limits[worst]).judge(
        misfit,
        noise,
        fault=f"the profile of the ridge {bent} is not the model's, so speeds may be wrong; a "
        "filter that cuts along that ridge would do that, or a wrong solar model, or tracking that "
        "is off by over 300 m/s, or gaps every few frames",
        sound="every ridge has the model's profile",
    )


def _check_anisotropy(spectrum: Spectrum, mode_set: ModeSet) -> Check:
    from_background = _FROM_BACKGROUND * math.hypot(*mode_set.instrument.background_anisotropy)
    change = _anisotropy(spectrum, mode_set)
    return replace(_ANISOTROPY, limit=_ANISOTROPY.limit + from_background).judge(
        change,
        0.0,
        fault=f"the waves' power changes by {change:.0%} with their direction, so speeds may be "
        "wrong; a filter in direction would do that, or a wrong place on the disc",
        sound="the waves have the same power in every direction",
    )


def judge_fit(spectrum: Spectrum, mode_set: ModeSet) -> tuple[Check, ...]:
    """Check whatever in the fit could make the speeds wrong, and refuse if none could be right."""
    cut = check_filter(mode_set.ridges)
    misfit = _check_misfit(mode_set, cut)
    profiles = (
        _PROFILE.cannot_tell("the fit has a larger fault")
        if cut.failed or misfit.failed
        else _check_profiles(mode_set)
    )
    convergence = _CONVERGENCE.judge(
        mode_set.ridges.converged,
        0.0,
        fault="the fit of the ridges did not converge, so speeds may be wrong; look for a filter "
        "with `heliocouple check`",
        sound="the fit of the ridges converged",
    )
    return misfit, cut, profiles, convergence, _check_anisotropy(spectrum, mode_set)


def fit_cards(ridges: Ridges, checks: Sequence[Check]) -> dict[str, Any]:
    """The record of those checks in a header. Couplings stored before format 4 had none."""
    source = ridges.source if ridges.converged or ridges.source != "fitted" else "unconverged"
    named = {check.name: check for check in checks}
    if MISFIT.name not in named:
        return {"RIDGES": source}
    return {
        "RIDGES": source,
        "CONVERGE": ridges.converged,
        "FITRMS": round(named[MISFIT.name].value, 4),
        "FITERR": round(named[MISFIT.name].error, 4),
        "CUTSHARE": round(named[FILTER.name].value, 4),
        "FITCHECK": gravest(checks).card,
    }
