"""What is read from a file, and from which keywords."""

import math
from collections.abc import Iterator

import numpy as np

from ..base import InputError
from ..formats import Keywords, Source, utc_text
from .clock import FRAME_TIMES
from .cube import Cube
from .header import Header
from .instruments import instrument_of, observable, spoiled_by
from .passed_over import passed_over
from .sight import Sight

_FRAMES = {"CRLN": "Carrington", "HGLN": "Stonyhurst", "HPLN": "helioprojective"}


def _lines(header: Header) -> Iterator[tuple[str, str]]:
    keywords = header.keywords
    shape = header.shape
    single = len(header.shape) == 2

    def found(value: str, what: str) -> str:
        return f"{value}  ({header.sources[what]})"

    order = "[y, x]" if single else "[time, y, x]"
    moved = f", from the file's axes in the order {header.order}" * (
        sorted(header.order) != list(header.order)
    )
    yield "shape", f"{' x '.join(map(str, shape))} as {order}{moved}"
    matrix = header.matrix
    size = (
        "" if matrix is None else " by ".join(dict.fromkeys(f"{s:.4g}" for s in np.hypot(*matrix)))
    )
    yield "pixel", found(f"{size} Mm", "pixel") if size else "not stated"
    yield "cadence", found(f"{header.cadence:g} s", "cadence") if header.cadence else "not stated"
    if single:
        key = next((key for key in FRAME_TIMES if keywords.time(key) is not None), None)
        yield "date", f"{utc_text(keywords.time(key) or 0)} UTC  ({key})" if key else "not stated"
    elif (start := header.start(shape[0], header.cadence or 0)) is None:
        yield "dates", "not stated"
    else:
        stop = start + (shape[0] - 1) * (header.cadence or 0)
        yield "dates", found(f"{utc_text(start)} to {utc_text(stop)} UTC", "date")
    place = header.place()
    if place.axes:
        x, y = (np.array(shape[:-3:-1]) + 1) / 2 + place.offset
        where = (
            f"{place.axes[0]} {place.value[0]:.6g}, {place.value[1]:.6g} deg at pixel {x:g}, {y:g}"
        )
        yield "place", found(where, "place")
    else:
        yield "place", "not stated"
    if "CRLN_OBS" in place.observer:
        angles = ", ".join(f"{place.observer.get(key, 0):.4f}" for key in ("CRLN_OBS", "CRLT_OBS"))
        yield "observer", found(f"over Carrington {angles} deg", "observer")
    flipped = [
        f"{axis} is reversed" for axis, sign in zip("xy", header.flips, strict=True) if sign < 0
    ]
    turned = f"north is {place.rotation:g} deg from the y axis"
    yield (
        "orientation",
        "taken as x west, y north"
        if matrix is None
        else found(", ".join([*flipped, turned]), "pixel"),
    )
    unit = keywords.text("BUNIT")
    yield "unit", f"{unit}: {header.observable}  (BUNIT)" if unit else "not stated"
    if keywords.integer("QUALITY") is not None:
        verdict = spoiled_by(keywords) or "fit to use"
        yield "quality", f"{verdict}, by {instrument_of(keywords).name}'s flags  (QUALITY)"
    for text in passed_over(header):
        yield "not used", text


def one_line(cube: Cube) -> str:
    """What was understood of a cube: its observable, shape, pixel, cadence, place and date."""
    frames, rows, columns = cube.shape
    place, stated = cube.place, Keywords.of(cube.cards)
    seen = (
        observable(stated) if stated.text("BUNIT") or stated.text("CONTENT") else "no stated unit"
    )
    where = "no stated place"
    if place.axes:
        middle = place.wcs(cube.shape, cube.pixel).wcs_pix2world if any(place.offset) else None
        x, y = middle((columns - 1) / 2, (rows - 1) / 2, 0) if middle else place.value
        where = f"at {_FRAMES[place.frame]} {x:.5g}, {y:.5g} deg"
    if Sight.is_known(place):
        angle = math.degrees(Sight.of(place, cube.shape, cube.pixel).angle)
        where += f", {angle:.0f} deg from disc centre"
    when = "no date" if place.start is None else f"from {utc_text(place.start)[:19]} UTC"
    return (
        f"{cube.name}: {seen}; {frames} frames of {cube.cadence:g} s; {columns} x {rows} pixels of "
        f"{cube.pixel:.4g} Mm; {where}; {when}"
    )


def describe(source: Source) -> list[tuple[str, str]]:
    """Names and values. A file that cannot be opened raises `InputError`."""
    pixels, keywords = source.open()
    if len(pixels.shape) > 3:
        raise InputError(f"{source.name}: has {len(pixels.shape)} axes; a cube is [time, y, x]")
    return list(_lines(Header(keywords, pixels.shape, source.name)))
