"""Puts dated frames into evenly spaced slots, and accounts for those that are left out."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..base import Indices, InputError, Reals, warn
from ..formats import MAX_FRAMES
from .header import Header

#: A frame may miss its slot by this share of the cadence.
_JITTER = 0.2
#: From one frame to the next, the pointing may jump by this many pixels.
_POINTING = 5.0
#: A jump of this many pixels from its smooth course draws a warning.
_STEP = 0.5
#: It may also drift at this many Mm/s.
_FASTEST = 3e-3


def even_slots(
    times: Sequence[float], name: str, stated: float | None = None
) -> tuple[Indices, float]:
    """Each time's slot, and the cadence: the greatest step that divides every gap.

    It is rounded to a multiple of the cadence that the header `stated`, if it is that close.
    """
    offsets = np.array(times) - min(times)
    gaps = np.diff(np.sort(offsets))
    gaps = gaps[gaps > 0.1]  # Two copies of a frame differ by rounding.
    if not len(gaps):
        raise InputError(f"{name}: the frames all have one time; 2 that differ are needed")
    shortest = float(np.median(gaps[gaps < 1.5 * gaps.min()]))
    for step in (shortest / parts for parts in range(1, 5)):
        step = gaps.sum() / max(np.rint(gaps / step).sum(), 1)
        whole = round(step / stated) * stated if stated else 0
        slots = np.rint(offsets / step)
        # The stated cadence must fit the times about as well as their own does.
        if whole and np.ptp(offsets - slots * whole) < 2 * np.ptp(offsets - slots * step) + 0.1:
            step = whole
        places = offsets / step
        if (
            np.ptp(places - np.rint(places)) < 2 * _JITTER
            and abs(gaps / step - np.rint(gaps / step)).max() < _JITTER
            and places.max() < MAX_FRAMES
        ):
            return np.rint(places).astype(int), float(step)
    raise InputError(f"{name}: the frames are not evenly spaced in time; name one series")


def dropped_text(reasons: Sequence[str]) -> str:
    return ", ".join(f"{count} {reason}" for reason, count in Counter(reasons).most_common())


def report_dropped(name: str, reasons: Sequence[str], total: int) -> None:
    if reasons:
        warn(f"{name}: {len(reasons)} of {total} frames are left out: {dropped_text(reasons)}")


def report_doubtful(name: str, doubtful: int, total: int) -> None:
    if doubtful:
        warn(
            f"{name}: {doubtful} of {total} frames have QUALITY bit 0x20 (a lunar transit, thermal "
            "recovery or a camera anomaly), or flags that are not HMI's. They are used; leave them "
            "out if the maps look wrong"
        )


def require_one_pointing(headers: Sequence[Header], times: Sequence[float]) -> None:
    """Frames that are taken as a cube must follow one place, as the Sun turns or not."""
    order = np.argsort(times)
    centres = [_centre(headers[i]) for i in order]
    known = [centre for centre in centres if centre is not None]
    for i, j, before, after in zip(order, order[1:], centres, centres[1:], strict=False):
        if before is None or after is None or (matrix := headers[j].matrix) is None:
            continue
        allowed = _POINTING * np.hypot(*matrix)[0] + _FASTEST * (times[j] - times[i])
        if (jump := math.dist(before, after)) > allowed:
            raise InputError(
                f"{headers[j].name}: points {jump:.0f} Mm away from {headers[i].name}; name the "
                "frames of one pointing, or give --lon and --lat to track one place"
            )
    if len(known) == len(centres) > 2 and (matrix := headers[0].matrix) is not None:
        elapsed = np.array(times)[order] - min(times)
        terms = np.vander(elapsed / (elapsed[-1] or 1), 3)
        off = np.array(known) - terms @ np.linalg.lstsq(terms, np.array(known))[0]
        if abs(np.diff(off, axis=0)).max() > _STEP * np.hypot(*matrix)[0]:
            warn(
                f"{headers[0].name}: these frames follow the Sun in whole pixels, and such steps "
                "imitate a flow; give --lon and --lat, so that they are remapped"
            )


def _centre(header: Header) -> Reals | None:
    """Where a frame of the sky points, in Mm at the Sun."""
    if not header.on_sky or header.matrix is None or not (place := header.place()).axes:
        return None
    value = (np.array(place.value) + 180) % 360 - 180
    return value / place.scale - header.matrix @ (np.array(place.offset) * header.flips)


def require_one_observable(headers: Sequence[Header], every: bool = False) -> None:
    """Headers that name no observable are passed over, unless `every` one must agree."""
    stated = [
        h for h in headers if every or any(h.keywords.text(key) for key in ("BUNIT", "CONTENT"))
    ]
    for group in (stated, [h for h in headers if h.keywords.number("WAVELNTH")]):
        for header in group:
            if not (
                header.observable.startswith(group[0].observable)
                or group[0].observable.startswith(header.observable)
            ):
                raise InputError(
                    f"{header.name}: its observable is {header.observable}, and that of "
                    f"{group[0].name} is {group[0].observable}; take each series alone"
                )
