"""Follows a patch across HMI frames, in Postel's projection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..base import (
    DEGREE,
    SOLAR_RADIUS,
    InputError,
    Measure,
    Reals,
    centred,
    checked,
    engine,
    to_array,
    to_heliographic,
    to_number,
    to_pixel,
    to_side,
    warn,
)
from ..formats import SourceLike
from .cube import Cube
from .frames import Frame, FrameSeries, read_series
from .place import POSTEL, Place, local_axes
from .screening import report_coverage
from .slots import dropped_text

#: Sidereal rates A + B sin^2(latitude) + C sin^4(latitude) in microrad/s. The first is Snodgrass
#: 1984, as in mtrack; SunPy's rate of that name is another.
_RATES = {"snodgrass": (2.83640, -0.3441, -0.5037), "carrington": (2.86532908457, 0.0, 0.0)}
#: The geometry of this many frames is worked out at once.
_RUN = 64


def postel_points(size: int, pixel: float) -> NDArray[np.float64]:
    """The unit vectors of a Postel grid, in the axes west, north and up of its centre."""
    x, y = np.meshgrid(*[centred(size, pixel / SOLAR_RADIUS)] * 2)
    angle = np.hypot(x, y)
    shrink = np.sinc(angle / np.pi)
    return np.stack([x * shrink, y * shrink, np.cos(angle)], axis=-1).reshape(-1, 3)


def frame_transforms(frames: Sequence[Frame], axes: Reals) -> NDArray[np.float64]:
    """The core's matrices [frame, 8, 4] to `frames`, from unit vectors in `axes` [frame, 3, 3].

    Those are rows of Carrington coordinates. The matrix's rows give the homogeneous pixel, the
    line of sight, whether a point faces the observer, and the observer's velocity.
    """
    *above, distance = np.array([(f.longitude, f.latitude, f.distance) for f in frames]).T
    matrix = np.zeros((len(frames), 8, 4))
    matrix[:, 3:6, :3] = local_axes(*above) @ axes.mT
    matrix[:, 6, :3] = matrix[:, 5, :3]
    matrix[:, 5, :3] *= -1
    matrix[:, 5, 3], matrix[:, 6, 3] = distance, -1 / distance
    matrix[:, :3] = np.array([frame.camera for frame in frames]) @ matrix[:, 3:6]
    matrix[:, 7, :3] = [frame.velocity for frame in frames]
    return matrix


class _View(NamedTuple):
    """How one frame shows one tile: in its rows from `top` up to `bottom`, through `transform`."""

    transform: NDArray[np.float64]
    top: int
    bottom: int


class Tracker:
    """Remaps the frames of a series onto patches that share one grid.

    `centres` are Carrington degrees at the middle time, and each moves at its own latitude's
    `rate`.
    """

    def __init__(
        self,
        series: FrameSeries,
        centres: Sequence[tuple[float, float]],
        size: int,
        pixel: float,
        rate: Measure,
    ) -> None:
        self.series = series
        self.centres = centres
        self.size = size
        self.pixel = pixel
        self.drifts = [float(drift_at(rate, latitude)) for _, latitude in centres]
        points = postel_points(size, pixel)
        self._points = np.ascontiguousarray((points - [0, 0, 1]).T, np.float32)
        # These few points bound the rows of a frame that a patch covers.
        marks = np.linspace(0, size - 1, 33).round().astype(int)
        outline = points.reshape(size, size, 3)[marks][:, marks].reshape(-1, 3)
        self._outline = np.c_[outline, np.ones(len(outline))].T.copy()
        self._views: dict[tuple[int, int], dict[int, _View]] = {}

    def _view(self, slot: int, tile: int) -> _View:
        """Those of a run of slots are worked out together, and kept."""
        key = (first := slot // _RUN * _RUN, tile)
        if key not in self._views:
            series = self.series
            frames = {i: f for i, f in enumerate(series.slots[first : first + _RUN], first) if f}
            times = np.array([frame.time for frame in frames.values()])
            turn = self.drifts[tile] * (times - series.start - series.duration / 2) * 1e-6
            longitude, latitude = np.radians(self.centres[tile])
            axes = local_axes(longitude + turn, latitude)
            transforms = frame_transforms(list(frames.values()), axes)
            scaled, scale = (transforms[:, 1:3] @ self._outline).swapaxes(0, 1)
            rows = scaled / scale
            # Cubic interpolation reaches two rows, and the outline may cut a corner.
            ends = np.clip([rows.min(axis=1) - 4, rows.max(axis=1) + 6], 0, 1e9).astype(int)
            # Rows count from the tile's own top, so its rounding does not depend on other tiles.
            transforms[:, 1] -= ends[0, :, None] * transforms[:, 2]
            views = map(_View, transforms, *ends.tolist())
            self._views[key] = dict(zip(frames, views, strict=True))
        return self._views[key][slot]

    def remap(self, slot: int, tiles: Sequence[int], out: Reals) -> None:
        """Fill `out` [tile, y, x] from one reading of the slot's frame."""
        if (frame := self.series.slots[slot]) is None:
            out[:] = np.nan
            return
        views = [self._view(slot, tile) for tile in tiles]
        pixels = frame.pixels or frame.source.open()[0]
        stop = min(max(view.bottom for view in views), pixels.shape[0])
        first = min(stop, *(view.top for view in views))
        band = np.empty((stop - first, pixels.shape[1]), np.float32)
        if len(band):
            pixels.read(first, band)
        core = engine(1)
        for view, target in zip(views, out, strict=True):
            own = band[view.top - first : view.bottom - first]
            core.remap(own, self._points, view.transform, out=target.reshape(-1))
        if frame.scale != 1:
            out *= frame.scale

    def cube(self, tile: int) -> Cube:
        """One patch, whose frames are remapped when they are read."""
        series = self.series
        longitude, latitude = self.centres[tile]
        cards = {
            "BUNIT": series.present[0][1].unit,
            "MAPPROJ": "Postel",
            "MAPSCALE": (self.pixel / DEGREE, "[deg]"),
            "MAP_PA": 0.0,
            "LONHG": longitude,
            "LATHG": latitude,
            "COVERAGE": len(series.present) / len(series.slots),
            "RSUNREF": (SOLAR_RADIUS, "[Mm]"),
        } | ({"DROPPED": dropped_text(series.dropped)} if series.dropped else {})
        first = series.present[0][1]
        cards |= {"CONTENT": "INTENSITY"} if first.is_intensity else {}
        cards |= {} if first.height is None else {"HEIGHTOB": first.height}
        place = Place(
            POSTEL, (longitude, latitude), start=series.start, duration=series.duration,
            observer=series.observer, drift=self.drifts[tile],
        )  # fmt: skip
        return Cube(_Tile(self, tile), self.pixel, series.cadence, series.name, place, cards)

    def seen(self) -> Reals:
        """The share of each patch that the first, the middle and the last frame show: [3, tile]."""
        present = self.series.present
        tiles = range(len(self.centres))
        images = np.empty((len(tiles), self.size, self.size), np.float32)
        shares = []
        for slot, _ in (present[0], present[len(present) // 2], present[-1]):
            self.remap(slot, tiles, images)
            shares.append(np.isfinite(images).mean(axis=(1, 2)))
        return np.array(shares)


@dataclass(frozen=True, eq=False)
class _Tile:
    tracker: Tracker
    tile: int

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.tracker.series.slots), self.tracker.size, self.tracker.size

    def read(self, start: int, out: Reals) -> None:
        for slot, target in enumerate(out, start):
            self.tracker.remap(slot, [self.tile], target[None])


def to_centre(lon: Measure, lat: Measure) -> tuple[float, float]:
    """A patch's Carrington longitude and latitude, in degrees."""
    x, y = (to_number(to_heliographic(*each), "", each[1]) for each in ((lon, "lon"), (lat, "lat")))
    return x % 360, y


def check_patch(latitude: float, size: int, pixel: float) -> None:
    if abs(latitude) >= 90 or not 2 <= size <= 4096 or size * pixel > 120 * DEGREE:
        raise InputError(
            "lat must be within 90 deg, and the patch 2 to 4096 pixels and under 120 deg"
        )


def sidereal_rate(rate: Measure, latitude: Any) -> Any:
    """A rotation `rate` at latitudes in degrees, in microrad/s."""
    return np.polyval(_coefficients(rate)[::-1], np.sin(np.radians(latitude)) ** 2)


def drift_at(rate: Measure, latitude: Any) -> Any:
    """The same, less Carrington's."""
    return sidereal_rate(rate, latitude) - _RATES["carrington"][0]


def _coefficients(rate: Measure) -> tuple[float, float, float]:
    if isinstance(rate, str) and rate.lower() in _RATES:
        return _RATES[rate.lower()]
    try:
        value = float(to_array(rate, "urad/s", "the rate"))
    except InputError:
        value = math.nan
    if not abs(value) < 10:
        raise InputError(
            "the rate must be snodgrass, carrington, or a sidereal rate in microrad/s such as 2.85 "
            f'(or with a unit, as "14.1deg/d"), not {rate}'
        )
    return value, 0.0, 0.0


@checked
def track_frames(
    frames: SourceLike,
    *,
    lon: Measure,
    lat: Measure,
    size: Measure = 400,
    scale: Measure = "0.04deg",
    rate: Measure = "snodgrass",
    progress: bool = False,
) -> Cube:
    """Follow a patch across frames of the disc, in Postel's projection.

    Dopplergrams lose the observer's velocity. Missing and flagged slots are NaN.

    Parameters
    ----------
    frames : path, array, or a list of those
        full-disc frames or cut-outs in any order, given as `read_cube` takes them.
    lon, lat
        The centre at the middle time, in Carrington degrees.
    size : quantity, str or number
        The side, in pixels unless it has a unit; by default 400.
    scale : quantity, str or number
        The pixel; by default 0.04 deg.
    rate : quantity, str or number
        How the patch moves: "snodgrass" (1984, the default), "carrington", or a sidereal rate in
        microrad/s.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    Cube
        The `Cube`. Its frames are remapped as they are read, so it can go straight to
        `infer_flows`, or to `write_cube`.
    """
    degrees = to_centre(lon, lat)
    pixel = to_pixel(scale)
    size = to_side(size, pixel)
    check_patch(degrees[1], size, pixel)
    drift_at(rate, degrees[1])  # A bad rate is refused before the headers are read.
    series = read_series(frames, progress)
    tracker = Tracker(series, [degrees], size, pixel, rate)
    name = series.name
    observer = series.observer
    seen = tracker.seen()[:, 0]
    if not max(seen):
        raise InputError(
            f"{name}: the patch at lon {degrees[0]:g}, lat {degrees[1]:g} is behind the limb or "
            f"outside the frames; disc centre is at Carrington longitude {observer['CRLN_OBS']:.1f}"
        )
    if min(seen) < 0.99:
        lost = 1 - min(seen)
        warn(f"{name}: up to {lost:.0%} of the patch is off the disc or the frames, and is NaN")
    report_coverage(name, len(series.present), len(series.slots))
    return tracker.cube(0)
