"""Plans a measurement: which modes pair up, and the powers in their weights."""

import math
from dataclasses import replace

import numpy as np

from ..base import METRE, MICROHERTZ, SOLAR_RADIUS, InputError, Reals, disc, warn
from ..spectra import INTENSITY_BIAS, Ridges, Spectrum
from ..sun import SolarModel
from .fit_quality import check_filter, where_cut
from .measurement import HIGHEST_CHECKED, Coupling, Measurement
from .mode_set import CENTRE, FULL_WIDTH, SEPARATION, ModeSet, orders_of
from .weights import Weighting

#: The widest default ranges of kR, for f, for p1, and for the rest.
_DEGREES = ((300, 2100), (225, 1700), (200, 1300))
#: The acoustic cut-off in rad/s, above which no mode is used by default.
_CUT_OFF = 5300 * MICROHERTZ
#: No line is used whose width passes this fraction of its frequency. The sources' spectrum bends
#: across a wider one, power cannot tell that from the line's shape, and speeds can be a tenth off.
_MAX_WIDTH_FRACTION = 0.1
#: A map whose error would pass this many m/s gains more from the wider lines than it loses.
_NOISY_MAP_ERROR = 60.0
#: For such a map, lines are used up to a width of this fraction of their frequency.
_MAX_WIDTH_FRACTION_IF_NOISY = 0.2
#: In a range of kR that was asked for, lines are used up to this fraction of their frequency.
_MAX_WIDTH_FRACTION_IF_ASKED = 0.125
#: Nearly all that is known of a flow at the surface comes from this many orders.
_TELLING_ORDERS = 4


def pair_selection(
    spectrum: Spectrum,
    ridges: Ridges,
    measurement: Measurement,
    coupling: Coupling,
    widest: float = _MAX_WIDTH_FRACTION,
) -> Reals:
    """The core's selection for one coupling, as [side, mode, 3]."""
    patch = spectrum.patch
    degree = patch.degree(spectrum.points)
    lowest, highest = np.array(measurement.frequencies) * 1000 * MICROHERTZ
    highest = min(highest, spectrum.bins[-1] * patch.resolution)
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
            use &= line.width < max(widest, _MAX_WIDTH_FRACTION_IF_ASKED) * line.frequency
        side[:, CENTRE], side[:, FULL_WIDTH] = (
            np.array([line.frequency, line.width]) / patch.resolution
        )
        side[:, SEPARATION] = np.where(use, coupling.separation, -1)
    return selection


def highest_degree(spectrum: Spectrum, mode_set: ModeSet) -> float:
    """The greatest kR that the mode set uses, or that f-f would if no range had been asked for."""
    of_f = pair_selection(spectrum, mode_set.ridges, Measurement(), Coupling("f-f"))[0]
    degree = spectrum.patch.degree(spectrum.points[of_f[:, SEPARATION] > 0])
    return max(degree.max(initial=0), *(high for _, high in mode_set.ranges.values()))


def _map_error(spectrum: Spectrum, fitted: Ridges, wavevectors: int) -> float:
    """About the least error, in m/s, of a map of so many q from the lines that are not too wide."""
    rings = fitted.rings
    ridges = fitted.unfiltered()
    lines = ridges.at(rings.degree)
    w = rings.frequency
    narrow = replace(
        lines, height=lines.height * (lines.width < _MAX_WIDTH_FRACTION * lines.frequency)
    )
    power = narrow[:_TELLING_ORDERS, :, None].single().lorentzian(w.astype(np.float32)).sum(axis=0)
    change = np.gradient(power, w[1] - w[0], axis=1) / ridges.fitted_power
    if fitted.transfer is not None:
        change *= fitted.transfer.usable
    shift = rings.degree / SOLAR_RADIUS * METRE
    information = (
        (rings.count * shift**2 / 2) @ (change**2).sum(axis=1) * spectrum.window.weight.mean()
    )
    return math.sqrt(wavevectors / max(information * spectrum.coverage, 1e-30))


def _selections(
    spectrum: Spectrum, ridges: Ridges, measurement: Measurement, wavevectors: int
) -> dict[str, Reals]:
    """Each name's selection. Neither they nor their order depend on the order of the couplings."""
    selections: dict[str, Reals] = {}
    noisy = _map_error(spectrum, ridges, wavevectors) > _NOISY_MAP_ERROR
    widest = _MAX_WIDTH_FRACTION_IF_NOISY if noisy else _MAX_WIDTH_FRACTION
    for coupling in sorted(measurement.couplings, key=lambda coupling: coupling.orders):
        selection = pair_selection(spectrum, ridges, measurement, coupling, widest)
        selections[coupling.name] = np.maximum(selection, selections.get(coupling.name, selection))
    unseen = [
        n
        for n, selection in selections.items()
        if not (selection[..., SEPARATION] > 0).any(axis=1).all()
    ]
    missing = f"{spectrum.patch.name}: shows no modes for {', '.join(unseen)}"
    if len(unseen) == len(selections):
        cause = where_cut(ridges) if check_filter(ridges).failed else "a filter may have cut them"
        raise InputError(f"{missing}; {cause}; give the unfiltered cube, or try other couplings")
    if unseen:
        warn(f"{missing}, which is left out")
    return {n: selection for n, selection in selections.items() if n not in unseen}


def _warn_of_limits(spectrum: Spectrum, measurement: Measurement) -> None:
    if not spectrum.instrument.doppler:
        warn(
            f"{spectrum.patch.name}: speeds from intensity may be up to {INTENSITY_BIAS:.0%} too "
            "slow, because its noise follows the waves' sources; the errors do not hold that"
        )
    unchecked = [name for name in measurement.names if max(orders_of(name)) > HIGHEST_CHECKED]
    if unchecked:
        warn(
            f"the speeds of {', '.join(unchecked)} have not been shown to be right, and can be "
            f"twice too fast; leave out the orders above p{HIGHEST_CHECKED}"
        )


def select_modes(
    spectrum: Spectrum,
    ridges: Ridges,
    measurement: Measurement,
    model: SolarModel,
    weighting: type[Weighting],
) -> ModeSet:
    """Plan the measurement of a spectrum with one kind of weights."""
    _warn_of_limits(spectrum, measurement)
    patch = spectrum.patch
    shifts = disc(measurement.max_degree / SOLAR_RADIUS / patch.step).astype(np.int32)
    heights, surface = weighting.line_factors(ridges.unfiltered(), patch, model)
    return ModeSet(
        patch=patch,
        instrument=spectrum.instrument,
        window=spectrum.window,
        ridges=ridges,
        measurement=measurement,
        points=spectrum.points,
        shifts=shifts,
        bins=spectrum.bins,
        selections=_selections(spectrum, ridges, measurement, len(shifts)),
        weights=weighting.name,
        heights=heights,
        surface=surface,
    )
