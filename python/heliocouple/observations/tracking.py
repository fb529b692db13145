"""Follows a patch across HMI frames, in Postel's projection."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..base import (
    DEGREE,
    SOLAR_RADIUS,
    InputError,
    Measure,
    PathLike,
    Reals,
    centred,
    engine,
    to_array,
    to_pixel,
    warn,
)
from ..formats import open_pixels
from .cube import Cube
from .frames import Frame, fill_slots
from .place import POSTEL, Place
from .screening import report_coverage

#: Sidereal rates A + B sin^2(latitude) + C sin^4(latitude) in microrad/s. The first is Snodgrass
#: 1984, as in mtrack; SunPy's rate of that name is another.
_RATES = {"snodgrass": (2.83640, -0.3441, -0.5037), "carrington": (2.86532908457, 0.0, 0.0)}


def _axes(longitude: float, latitude: float) -> Reals:
    """West, north and up at a place, as rows of Carrington coordinates."""
    c, s = math.cos(longitude), math.sin(longitude)
    cos, sin = math.cos(latitude), math.sin(latitude)
    return np.array([[-s, c, 0], [-sin * c, -sin * s, cos], [cos * c, cos * s, sin]])


class _Tracked:
    """Remaps each frame when it is read."""

    def __init__(
        self,
        slots: list[Frame | None],
        size: int,
        scale: float,
        centre: tuple[float, float],
        drift: float,
        middle: float,
    ) -> None:
        self.slots, self.centre, self.drift, self.middle = slots, centre, drift, middle
        self.shape = (len(slots), size, size)
        x, y = np.meshgrid(centred(size, scale), centred(size, scale))
        angle = np.hypot(x, y)
        shrink = np.sinc(angle / np.pi)
        grid = np.stack([x * shrink, y * shrink, np.cos(angle)], axis=-1)
        self.points = grid.reshape(-1, 3)
        # These few points bound the rows of a frame that the patch covers.
        marks = np.linspace(0, size - 1, 33).round().astype(int)
        self.outline = np.c_[grid[marks][:, marks].reshape(-1, 3), np.ones(len(marks) ** 2)]
        self.engine = engine(1)

    def transform(self, frame: Frame) -> NDArray[np.float64]:
        """The core's matrix from the patch's unit vectors to the frame."""
        longitude = self.centre[0] + self.drift * (frame.time - self.middle)
        turn = _axes(frame.longitude, frame.latitude) @ _axes(longitude, self.centre[1]).T
        sight = np.c_[turn * [[1], [1], [-1]], [0, 0, frame.distance]]
        velocity = np.zeros(3) if frame.velocity is None else frame.velocity * frame.sign
        facing = np.r_[turn[2], -1 / frame.distance]
        return np.vstack([frame.camera @ sight, sight, facing, np.r_[velocity, 0]])

    def read(self, start: int, out: Reals) -> None:
        for frame, target in zip(self.slots[start:], out, strict=False):
            if frame is None:
                target[:] = np.nan
                continue
            pixels, transform = open_pixels(frame.path)[0], self.transform(frame)
            rows = self.outline @ transform[1] / (self.outline @ transform[2])
            top, bottom = np.clip([rows.min() - 4, rows.max() + 6], 0, pixels.shape[0]).astype(int)
            band = np.empty((bottom - top, pixels.shape[1]), np.float32)
            if len(band):
                pixels.read(int(top), band)
            transform[1] -= top * transform[2]
            self.engine.remap(band, self.points, transform, out=target.reshape(-1))
            target *= frame.sign


def _rate(rate: Measure, latitude: float) -> float:
    if isinstance(rate, str) and rate.lower() in _RATES:
        return float(np.polyval(_RATES[rate.lower()][::-1], math.sin(latitude) ** 2))
    try:
        value = float(to_array(rate, "urad/s", "the rate"))
    except InputError:
        value = math.nan
    if not abs(value) < 10:
        raise InputError(
            "the rate must be snodgrass, carrington, or a sidereal rate in microrad/s such as 2.85 "
            f'(or with a unit, as "14.1deg/d"), not {rate}'
        )
    return value


def track_frames(
    frames: Sequence[PathLike],
    *,
    lon: Measure,
    lat: Measure,
    size: int = 400,
    scale: Measure = "0.04deg",
    rate: Measure = "snodgrass",
    progress: bool = False,
) -> Cube:
    """A Postel-projected cube from full-disc HMI frames or cut-outs, given in any order.

    At the middle time the centre is at Carrington `lon` and `lat` (degrees). It moves at `rate`:
    "snodgrass" (1984), "carrington", or a sidereal rate (microrad/s). Dopplergrams lose the
    observer's velocity. Missing and flagged slots are NaN. Frames are remapped as they are read, so
    the cube can go straight to `infer_flows`, or to `write_cube`.
    """
    degrees = (float(to_array(lon, "deg", "lon")) % 360, float(to_array(lat, "deg", "lat")))
    pixel = to_pixel(scale)
    if abs(degrees[1]) >= 90 or not 2 <= size <= 4096 or size * pixel > 120 * DEGREE:
        raise InputError(
            "lat must be within 90 deg, and the patch 2 to 4096 pixels and under 120 deg"
        )
    centre = math.radians(degrees[0]), math.radians(degrees[1])
    drift = _rate(rate, centre[1]) - _RATES["carrington"][0]
    slots, start, cadence = fill_slots(frames, progress)
    duration = (len(slots) - 1) * cadence
    pixels = _Tracked(slots, size, pixel / SOLAR_RADIUS, centre, drift * 1e-6, start + duration / 2)

    present = [(i, frame) for i, frame in enumerate(slots) if frame is not None]
    index, middle = min(present, key=lambda item: abs(2 * item[0] - len(slots) + 1))
    name = f"{present[0][1].path} and {len(frames) - 1} more"
    ends = np.unwrap([frame.longitude for _, frame in present])
    at_middle = np.interp(start + duration / 2, [frame.time for _, frame in present], ends)
    observer = {
        "CRLN_OBS": math.degrees(at_middle) % 360,
        "CRLT_OBS": math.degrees(middle.latitude),
    }
    observer["DSUN_OBS"] = middle.distance * SOLAR_RADIUS * 1e6
    cards = {
        "BUNIT": middle.unit,
        "MAPPROJ": "Postel",
        "MAPSCALE": (pixel / DEGREE, "[deg]"),
        "MAP_PA": 0.0,
        "LONHG": degrees[0],
        "LATHG": degrees[1],
        "ZONALTRK": (drift, "[microrad/s] less the Carrington rate"),
        "COVERAGE": len(present) / len(slots),
        "RSUNREF": (SOLAR_RADIUS, "[Mm]"),
    }
    place = Place(POSTEL, degrees, start=start, duration=duration, observer=observer)
    cube = Cube(pixels, pixel, cadence, name, place, cards)

    seen = [np.isfinite(cube.read(i, i + 1)).mean() for i in (present[0][0], index, present[-1][0])]
    if not max(seen):
        raise InputError(
            f"{name}: the patch at lon {degrees[0]:g}, lat {degrees[1]:g} is behind the limb or "
            f"outside the frames; disc centre is at Carrington longitude {observer['CRLN_OBS']:.1f}"
        )
    if min(seen) < 0.99:
        lost = 1 - min(seen)
        warn(f"{name}: up to {lost:.0%} of the patch is off the disc or the frames, and is NaN")
    report_coverage(name, len(present), len(slots))
    return cube
