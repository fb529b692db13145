"""Puts dated frames into evenly spaced slots, and accounts for those that are left out."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..base import Indices, InputError, warn
from ..formats import MAX_FRAMES
from .header import Header

#: A frame may miss its slot by this share of the cadence.
_JITTER = 0.2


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
        if (
            stated
            and abs((whole := round(step / stated) * stated) - step) * offsets.max()
            < _JITTER * step**2
        ):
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
