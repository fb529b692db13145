"""Plans a measurement: which modes pair up, and the powers in their weights."""

import math
from dataclasses import replace

import numpy as np

from ..base import METRE, MICROHERTZ, SOLAR_RADIUS, InputError, Reals, disc, warn
from ..spectra import Ridges, Spectrum
from ..sun import ORDERS, SolarModel, surface_amplitudes
from .fit_quality import cut_shares, filter_found, judge_fit
from .mean_flow import mean_flow_factor
from .measurement import HIGHEST_CHECKED, Coupling, Measurement
from .survey import CENTRE, FULL_WIDTH, SEPARATION, Survey, orders_of

#: The widest default ranges of kR, for f, for p1, and for the rest.
_DEGREES = ((300, 2100), (225, 1700), (200, 1300))
#: By default no mode is used above the acoustic cut-off.
_CUT_OFF = 5300 * MICROHERTZ
#: Nor is a line wider than this share of its frequency. Across it the sources' spectrum bends,
#: power cannot tell that from the line's own shape, and its speeds can be a tenth off. That matters
#: less than noise if the other lines leave a map with more than this error in m/s, and then lines
#: up to the last share are used.
_WIDEST, _NOISY, _WIDEST_IF_NOISY = 0.1, 60.0, 0.2
#: Nearly all that is known of a flow at the surface comes from this many orders.
_TELLING_ORDERS = 4
#: In a range of kR that was asked for, lines up to this share are used.
_WIDEST_IF_ASKED = 0.125
#: A smaller share of strong field than this would be printed as nothing, and draws no warning.
_LEAST_STRONG = 5e-4


def pair_rule(survey: Survey, coupling: Coupling, widest: float = _WIDEST) -> Reals:
    """The core's rule for one coupling, as [side, mode, 3]."""
    patch, ridges = survey.patch, survey.ridges
    degree = patch.degree(survey.points)
    lowest, highest = np.array(survey.measurement.frequencies) * 1000 * MICROHERTZ
    highest = min(highest, survey.bins[-1] * patch.resolution)
    rule = np.empty((2, len(degree), 3), np.float32)
    for side, order in zip(rule, coupling.orders, strict=True):
        line, (low, high) = ridges.line(order, degree), coupling.degrees or _DEGREES[min(order, 2)]
        use = (
            (degree >= low)
            & (degree <= high)
            & (line.frequency > lowest)
            & (line.frequency < highest)
        )
        if coupling.degrees is None:
            use &= ridges.usable(order, degree)
            use &= (line.frequency < _CUT_OFF) & (line.width < widest * line.frequency)
        else:
            use &= ridges.uncut(order, degree)
            use &= line.width < max(widest, _WIDEST_IF_ASKED) * line.frequency
        side[:, CENTRE], side[:, FULL_WIDTH] = (
            np.array([line.frequency, line.width]) / patch.resolution
        )
        side[:, SEPARATION] = np.where(use, coupling.separation, -1)
    return rule


def _map_error(survey: Survey) -> float:
    """About the least error, in m/s, of a map from the lines that are not too wide."""
    rings, ridges = survey.ridges.rings, survey.unfiltered
    lines, w = ridges.at(rings.degree), rings.frequency
    narrow = replace(lines, height=lines.height * (lines.width < _WIDEST * lines.frequency))
    power = narrow[:_TELLING_ORDERS, :, None].single().lorentzian(w.astype(np.float32)).sum(axis=0)
    change = np.gradient(power, w[1] - w[0], axis=1) / ridges.fitted_power
    if survey.ridges.transfer is not None:
        change *= survey.ridges.transfer.usable
    shift = rings.degree / SOLAR_RADIUS * METRE
    information = (
        (rings.count * shift**2 / 2) @ (change**2).sum(axis=1) * survey.patch.weight.mean()
    )
    return math.sqrt(len(survey.shifts) / max(information * survey.patch.coverage, 1e-30))


def _rules(survey: Survey) -> dict[str, Reals]:
    """Each name's rule. Neither they nor their order depend on the order of the couplings."""
    rules: dict[str, Reals] = {}
    widest = _WIDEST_IF_NOISY if _map_error(survey) > _NOISY else _WIDEST
    for coupling in sorted(survey.measurement.couplings, key=lambda coupling: coupling.orders):
        rule = pair_rule(survey, coupling, widest)
        rules[coupling.name] = np.maximum(rule, rules.get(coupling.name, rule))
    unseen = [n for n, rule in rules.items() if not (rule[..., SEPARATION] > 0).any(axis=1).all()]
    missing = f"{survey.patch.name}: shows no modes for {', '.join(unseen)}"
    if len(unseen) == len(rules):
        cause = (
            filter_found(survey.ridges, cut_shares(survey.ridges)) or "a filter may have cut them"
        )
        raise InputError(f"{missing}; {cause}; give the unfiltered cube, or try other couplings")
    if unseen:
        warn(f"{missing}, which is left out")
    return {n: rule for n, rule in rules.items() if n not in unseen}


def plan_survey(
    spectrum: Spectrum,
    ridges: Ridges,
    measurement: Measurement,
    model: SolarModel,
) -> Survey:
    patch, whitened = spectrum.patch, measurement.steps.whitened
    if (share := patch.strong_share) >= _LEAST_STRONG:
        warn(
            f"{patch.name}: {share:.1%} of the patch is strong field, and is NaN in the maps; "
            "within 30 Mm of it, speeds can be off by half"
        )
    unchecked = [name for name in measurement.names if max(orders_of(name)) > HIGHEST_CHECKED]
    if unchecked:
        warn(
            f"the speeds of {', '.join(unchecked)} have not been shown to be right, and can be "
            f"twice too fast; leave out the orders above p{HIGHEST_CHECKED}"
        )
    # The paper's weights hold the powers and the free-surface modes that it prescribes.
    unfiltered = ridges.unfiltered()
    if whitened:
        heights, surface = unfiltered.height, patch.sun(model).amplitudes(ridges.degree)
    else:
        heights, surface = _summed_heights(unfiltered), surface_amplitudes(model, ridges.degree)
    survey = Survey(
        patch,
        ridges,
        measurement,
        spectrum.points,
        shifts=disc(measurement.max_degree / SOLAR_RADIUS / patch.step).astype(np.int32),
        bins=spectrum.bins,
        heights=heights,
        rules={},
        mean_factor=1.0,
        surface=surface,
        real_weights=whitened,
        cards={},
    )
    survey = replace(survey, rules=_rules(survey))
    survey = replace(survey, cards=judge_fit(spectrum, survey))
    return replace(survey, mean_factor=mean_flow_factor(spectrum, survey)) if whitened else survey


def _summed_heights(ridges: Ridges) -> Reals:
    """The paper's N: a ridge's power within five linewidths, over the sum of |R|^2 there.

    The fitted background and neighbours are taken off first: left in, they make flows too slow.
    """
    rings = ridges.rings
    lines = ridges.at(rings.degree)[..., None]
    each = lines.lorentzian(rings.frequency)
    excess = rings.power - ridges.background_power - each.sum(axis=0)
    heights = ridges.height.copy()
    for order in range(ORDERS):
        inside = abs(rings.frequency - lines.frequency[order]) <= 2.5 * lines.width[order]
        if (held := inside.any(axis=1)).any():
            fitted = (each[order] * inside).sum(axis=1)
            ratio = 1 + (excess * inside).sum(axis=1)[held] / fitted[held]
            heights[order] *= np.interp(ridges.degree, rings.degree[held], ratio.clip(0.5, 2))
    return heights
