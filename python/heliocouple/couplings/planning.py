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
from .mode_set import CENTRE, FULL_WIDTH, SEPARATION, ModeSet, orders_of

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


def pair_selection(mode_set: ModeSet, coupling: Coupling, widest: float = _WIDEST) -> Reals:
    """The core's selection for one coupling, as [side, mode, 3]."""
    patch = mode_set.patch
    ridges = mode_set.ridges
    degree = patch.degree(mode_set.points)
    lowest, highest = np.array(mode_set.measurement.frequencies) * 1000 * MICROHERTZ
    highest = min(highest, mode_set.bins[-1] * patch.resolution)
    selection = np.empty((2, len(degree), 3), np.float32)
    for side, order in zip(selection, coupling.orders, strict=True):
        line = ridges.line(order, degree)
        low, high = coupling.degrees or _DEGREES[min(order, 2)]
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
    return selection


def _map_error(mode_set: ModeSet) -> float:
    """About the least error, in m/s, of a map from the lines that are not too wide."""
    rings = mode_set.ridges.rings
    ridges = mode_set.unfiltered
    lines = ridges.at(rings.degree)
    w = rings.frequency
    narrow = replace(lines, height=lines.height * (lines.width < _WIDEST * lines.frequency))
    power = narrow[:_TELLING_ORDERS, :, None].single().lorentzian(w.astype(np.float32)).sum(axis=0)
    change = np.gradient(power, w[1] - w[0], axis=1) / ridges.fitted_power
    if mode_set.ridges.transfer is not None:
        change *= mode_set.ridges.transfer.usable
    shift = rings.degree / SOLAR_RADIUS * METRE
    information = (
        (rings.count * shift**2 / 2) @ (change**2).sum(axis=1) * mode_set.patch.weight.mean()
    )
    return math.sqrt(len(mode_set.shifts) / max(information * mode_set.patch.coverage, 1e-30))


def _selections(mode_set: ModeSet) -> dict[str, Reals]:
    """Each name's selection. Neither they nor their order depend on the order of the couplings."""
    selections: dict[str, Reals] = {}
    widest = _WIDEST_IF_NOISY if _map_error(mode_set) > _NOISY else _WIDEST
    for coupling in sorted(mode_set.measurement.couplings, key=lambda coupling: coupling.orders):
        selection = pair_selection(mode_set, coupling, widest)
        selections[coupling.name] = np.maximum(selection, selections.get(coupling.name, selection))
    unseen = [
        n
        for n, selection in selections.items()
        if not (selection[..., SEPARATION] > 0).any(axis=1).all()
    ]
    missing = f"{mode_set.patch.name}: shows no modes for {', '.join(unseen)}"
    if len(unseen) == len(selections):
        cause = (
            filter_found(mode_set.ridges, cut_shares(mode_set.ridges))
            or "a filter may have cut them"
        )
        raise InputError(f"{missing}; {cause}; give the unfiltered cube, or try other couplings")
    if unseen:
        warn(f"{missing}, which is left out")
    return {n: selection for n, selection in selections.items() if n not in unseen}


def select_modes(
    spectrum: Spectrum,
    ridges: Ridges,
    measurement: Measurement,
    model: SolarModel,
) -> ModeSet:
    patch = spectrum.patch
    whitened = measurement.steps.whitened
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
        heights = unfiltered.height
        surface = patch.sun(model).amplitudes(ridges.degree)
    else:
        heights = _summed_heights(unfiltered)
        surface = surface_amplitudes(model, ridges.degree)
    mode_set = ModeSet(
        patch,
        ridges,
        measurement,
        spectrum.points,
        shifts=disc(measurement.max_degree / SOLAR_RADIUS / patch.step).astype(np.int32),
        bins=spectrum.bins,
        heights=heights,
        selections={},
        mean_factor=1.0,
        surface=surface,
        real_weights=whitened,
        cards={},
    )
    mode_set = replace(mode_set, selections=_selections(mode_set))
    mode_set = replace(mode_set, cards=judge_fit(spectrum, mode_set))
    return (
        replace(mode_set, mean_factor=mean_flow_factor(spectrum, mode_set))
        if whitened
        else mode_set
    )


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
