"""Paints waves on HMI's whole detector, in a Sun whose large-scale flows are known.

The Sun is cut into cells of 24 degrees, one around each default tile. Each cell shows its own
8 hours of one periodic solution of the wave equation, which holds supergranules and a shear in
depth. The rotation and the meridional flow carry all that across the surface.
"""

import functools
import math
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from astropy.io import fits

import heliocouple as hc
from heliocouple.base import SOLAR_RADIUS, engine, fourier_sum, run_workers
from heliocouple.observations import HMI_MTF, drift_at, sidereal_rate
from heliocouple.simulation.noise import (
    SPEED,
    box_wavevectors,
    complex_noise,
    noise_colour,
    noise_power,
)

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from turning_sun import DISTANCE, header, postel, surface

FRAMES, SIDE, CADENCE = 640, 4096, 45.0
#: The pixels along a side of a cut-out.
CUT_OUT = 640
CARDS = {"CDELT1": 0.504, "CDELT2": 0.504, "CRPIX1": 2040.6, "CRPIX2": 2051.3, "BUNIT": "m/s"}
CARDS |= {"TELESCOP": "SDO/HMI", "CONTENT": "DOPPLERGRAM", "OBS_VW": 3e4, "OBS_VN": -1400.0}
#: Waves are seen this many seconds late at the limb.
DELAY = 60.0
_CELL, _SEGMENTS = math.radians(24), 3
#: The pixels move on straight lines across the box for this many frames at a time.
_RUN = 64
_PHOTON_NOISE, _LIMB_SHIFT = 17.0, 400.0
_MIDDLE = (FRAMES - 1) / 2
_MERIDIAN, _TILT = np.radians([header(_MIDDLE)["CRLN_OBS"], header(0)["CRLT_OBS"]]).tolist()
#: Has the core's remap take its points as pixels.
_AS_PIXELS = np.zeros((8, 4))
_AS_PIXELS[[0, 1, 2, 5, 6], [0, 1, 3, 3, 3]] = 1


def zonal_flow(latitude: Any) -> Any:
    """The rotation at the surface less Snodgrass's, in m/s at latitudes in radians."""
    return 12 * np.cos(3 * latitude)


def meridional_flow(latitude: Any) -> Any:
    """In m/s to the north."""
    return 15 * np.sin(2 * latitude)


@dataclass(frozen=True)
class Cells:
    """The cell that each of some places lies in, as its `column` and its `row`, from -2 to 2."""

    column: Any
    row: Any

    @classmethod
    def of(cls, west: Any, latitude: Any) -> "Cells":
        """`west` is from the central meridian of the middle time. Both are in radians."""
        return cls(*(np.rint(angle / _CELL).clip(-2, 2) for angle in (west, latitude)))

    @functools.cached_property
    def segment(self) -> Any:
        return (self.column + self.row) % _SEGMENTS

    @functools.cached_property
    def mirror(self) -> Any:
        """Every other cell shows the box with north and south exchanged."""
        return 1 - 2 * (self.column % 2)

    def from_edge(self, west: Any, latitude: Any) -> Any:
        """The angle to the nearest side of a cell, if all were alike."""
        across = (_CELL / 2 - abs(west - self.column * _CELL)) * np.cos(latitude)
        return np.minimum(abs(across), abs(_CELL / 2 - abs(latitude - self.row * _CELL)))

    def in_box(self, west: Any, latitude: Any) -> Any:
        """x and y in Mm. Each cell is centred on another part of the box."""
        x, y = postel(west - self.column * _CELL, latitude, self.row * _CELL)
        return np.array([x + 71 * self.row, y * self.mirror + 53 * self.column])


def box_velocities(field: hc.WaveField) -> Any:
    """The waves, granulation and the flow on the periodic box, as [time, x y and up, y, x]."""
    scene, box = field.scene, field.scene.box()
    side, resolution = round(box.side / scene.pixel), 2 * np.pi / (scene.frames * scene.cadence)
    degree = np.hypot(*box_wavevectors(side, box.side)) * SOLAR_RADIUS
    grain = np.sqrt(noise_power(degree)) * np.exp(degree / HMI_MTF)
    direction = 1j * field.wavevectors.T / np.hypot(*field.wavevectors.T)
    spectrum = np.zeros((scene.frames // 2 + 1, 3, side, side), np.complex64)
    for index in range(1, scene.frames // 2):
        waves = complex_noise(np.random.default_rng([9, index]), spectrum.shape[1:])
        waves *= np.float32(grain * noise_colour(index * resolution, scene.cadence))
        if index in field.velocity:
            horizontal, vertical = field.velocity[index][0]
            columns, rows = field.wavevectors[: len(vertical)].T
            waves[:, rows, columns] += [*direction[:, : len(vertical)] * horizontal, vertical]
        spectrum[index] = scipy.fft.ifft2(waves, norm="forward").conj()
    spectrum *= np.float32(SPEED * box.step * np.sqrt(resolution / (2 * np.pi)) / 2)
    velocity = scipy.fft.irfft(spectrum, scene.frames, axis=0, norm="forward")
    x = np.arange(side) * scene.pixel
    steady = box.coefficients(np.array([field.cards["SEEN"]]), 0.0)[:, 0]
    velocity += fourier_sum(steady, box.points, box.step, x, x).astype(np.float32)
    return velocity


def _doubled(images: Any) -> Any:
    """Periodic images on pixels of half the size, with a margin of two pixels and one of three."""
    half = images.shape[-1] // 2
    narrow = scipy.fft.rfft2(images, norm="forward")
    wide = np.zeros((len(images), 4 * half, 2 * half + 1), np.complex64)
    wide[:, :half, :half] = narrow[:, :half, :half]
    wide[:, -half:, :half] = narrow[:, -half:, :half]
    return np.pad(scipy.fft.irfft2(wide, norm="forward"), ((0, 0), (2, 3), (2, 3)), mode="wrap")


def to_observer(west: Any, latitude: Any) -> Any:
    """The unit vector's parts to the west, to the north and up."""
    towards = math.cos(_TILT) * np.cos(west)
    north = np.cos(latitude) * math.sin(_TILT) - np.sin(latitude) * towards
    up = np.sin(latitude) * math.sin(_TILT) + np.cos(latitude) * towards
    return np.array([-np.sin(west) * math.cos(_TILT), north, up])


class Painter:
    def __init__(self, field: hc.WaveField) -> None:
        self._velocity = box_velocities(field)
        self._box = field.scene.box().side
        west, latitude, sight = surface(header(0, **CARDS), SIDE)
        self._on_disc = np.isfinite(west)
        self._west, self._latitude = np.float32([west[self._on_disc], latitude[self._on_disc]])
        self._to_observer = to_observer(self._west, self._latitude)
        rotation = sidereal_rate("snodgrass", np.degrees(self._latitude)) * np.cos(self._latitude)
        self._steady = np.full((SIDE, SIDE), np.nan, np.float32)
        self._steady[self._on_disc] = _LIMB_SHIFT * (1 - self._to_observer[2]) ** 2
        self._steady[self._on_disc] -= SOLAR_RADIUS * rotation * self._to_observer[0]
        self._steady -= np.tensordot([CARDS["OBS_VW"], CARDS["OBS_VN"]], sight[:2], 1)
        self._radial = sight[2].astype(np.float32)
        turns = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE))
        pixel = math.radians(CARDS["CDELT1"] / 3600) * (DISTANCE - 1)
        self._mtf = np.exp(-2 * np.pi * turns / pixel / HMI_MTF, dtype=np.float32)

    def _at_middle_time(self, slot: float) -> tuple[Any, Any]:
        """Where the gas that each pixel shows was then."""
        seconds, latitude = CADENCE * (slot - _MIDDLE) * 1e-6, self._latitude
        rate = drift_at("snodgrass", np.degrees(latitude)).astype(np.float32)
        rate += zonal_flow(latitude) / (SOLAR_RADIUS * np.cos(latitude))
        turned = math.radians(
            (header(slot)["CRLN_OBS"] - math.degrees(_MERIDIAN) + 180) % 360 - 180
        )
        northward = meridional_flow(latitude) / SOLAR_RADIUS
        return self._west + turned - rate * seconds, latitude - northward * seconds

    def _waves(self, first: int, cells: Cells, west: Any) -> Iterator[Any]:
        """The speed away from the observer on the disc's pixels, from the slot before `first`."""
        start, end = (cells.in_box(*self._at_middle_time(first + i)) for i in (0, _RUN))
        # The box's axes lean against west and north, as the meridians converge.
        lean = (west - cells.column * _CELL) * np.sin((self._latitude + cells.row * _CELL) / 2)
        across, north, up = self._to_observer
        x = across * np.cos(lean) - north * np.sin(lean)
        y = (north * np.cos(lean) + across * np.sin(lean)) * cells.mirror
        pixels = 2 * self._velocity.shape[-1]
        origin, step = np.float32([start, (end - start) / _RUN]) * (pixels / self._box)
        parts = []
        for segment in range(_SEGMENTS):
            own = np.flatnonzero(cells.segment == segment)
            parts.append((own, origin[:, own], step[:, own], -np.array([x[own], y[own], up[own]])))
        for slot in range(first - 1, first + _RUN + 1):
            speed = np.zeros(len(up), np.float32)
            for segment, (own, origin, step, weights) in enumerate(parts):
                images = _doubled(self._velocity[(segment * FRAMES + slot) % len(self._velocity)])
                speed[own] = _sampled(images, origin, (slot - first), step, weights)
            yield speed

    def paint(self, first: int, folder: Path) -> int:
        """Write one run of frames."""
        west, latitude = self._at_middle_time(first + _RUN / 2)
        cells = Cells.of(west, latitude)
        # The cells are independent, so only the delay's change within each one matters.
        centre = to_observer(cells.column * _CELL, cells.row * _CELL)[2]
        late = DELAY * (centre - self._to_observer[2]) / (2 * CADENCE)
        waves = self._waves(first, cells, west)
        before, now = next(waves), next(waves)
        for slot, after in enumerate(waves, first):
            self._write(slot, now - late * (after - before), folder)
            before, now = now, after
        return 1

    def _write(self, slot: int, speed: Any, folder: Path) -> None:
        cards = header(slot, OBS_VR=3000 * math.sin(slot / 300), **CARDS)
        image = np.zeros((SIDE, SIDE), np.float32)
        image[self._on_disc] = speed
        image = scipy.fft.irfft2(scipy.fft.rfft2(image) * self._mtf, overwrite_x=True)
        image += self._steady - cards["OBS_VR"] * self._radial
        noise = np.random.default_rng([10, slot]).random(image.shape, np.float32)
        image += (noise - 0.5) * (_PHOTON_NOISE * math.sqrt(12))
        _write_frame(image, cards, folder, slot)


def _write_frame(image: Any, cards: dict[str, Any], folder: Path, slot: int) -> None:
    """As JSOC does: in steps of half a m/s, and compressed."""
    stored = np.where(np.isfinite(image), np.rint(2 * image), -32768).astype(np.int16)
    hdu = fits.CompImageHDU(stored, fits.Header(list(cards.items())))
    hdu.header.update(BSCALE=0.5, BZERO=0.0, BLANK=-32768)
    hdu.writeto(part := folder / f".{slot}", overwrite=True)
    part.rename(folder / f"frame{slot:04}.fits")


def _sampled(images: Any, origin: Any, steps: int, step: Any, weights: Any) -> Any:
    """The weighted sum of doubled `images`, at pixels that have moved some `steps`."""
    total, period, core = np.zeros(origin.shape[1], np.float32), images.shape[-1] - 5, engine(1)
    for start in range(0, len(total), 1 << 15):  # These runs stay in the cache.
        own = slice(start, start + (1 << 15))
        points = np.zeros((3, len(total[own])), np.float32)
        moved = origin[:, own] + steps * step[:, own]
        points[:2] = moved - period * np.floor(moved / period) + 2
        sampled = np.empty(points.shape[1], np.float32)
        for image, weight in zip(images, weights[:, own], strict=True):
            core.remap(image, points, _AS_PIXELS, out=sampled)
            total[own] += weight * sampled
    return total


def paint_disc(field: Callable[[], hc.WaveField], folder: Path, threads: int) -> None:
    """Write whichever frames the folder lacks."""
    folder.mkdir(exist_ok=True)
    runs = range(0, FRAMES, _RUN)
    if missing := [i for i in runs if not (folder / f"frame{i + _RUN - 1:04}.fits").exists()]:
        painter = Painter(field())
        run_workers(lambda: lambda first: painter.paint(first, folder), missing, threads)


def paint_cut_outs(path: Path, folder: Path) -> tuple[float, float]:
    """Write a cube as cut-outs that follow it across disc centre, and give its Carrington place."""
    cube = hc.read_cube(path)
    count, size, _ = cube.shape
    middle = (count - 1) / 2
    longitude, latitude = header(middle)["CRLN_OBS"], math.degrees(_TILT)
    folder.mkdir(exist_ok=True)
    if (folder / f"frame{count - 1:04}.fits").exists():
        return longitude, latitude
    wide = 2 * CUT_OUT
    cards = CARDS | {"CRPIX1": wide / 2, "CRPIX2": wide / 2}
    rows = slice(CUT_OUT // 2, CUT_OUT // 2 + CUT_OUT)
    west, north, sight = (a[..., rows, :].astype("f4") for a in surface(header(0, **cards), wide))
    drift = 1e-6 * drift_at("snodgrass", latitude)
    for slot in range(count):
        own = header(slot, OBS_VR=3000 * math.sin(slot / 300), **cards)
        turned = math.radians((own["CRLN_OBS"] - longitude + 180) % 360 - 180)
        turned -= drift * CADENCE * (slot - middle)
        first = int(abs(west[CUT_OUT // 2] + turned).argmin()) - CUT_OUT // 2
        own |= {"CRPIX1": wide / 2 - first, "CRPIX2": wide / 2 - rows.start}
        kept = np.s_[..., first : first + CUT_OUT]
        points = np.zeros((3, CUT_OUT**2), np.float32)
        points[:2] = postel(west[kept].ravel() + turned, north[kept].ravel(), np.float32(_TILT))
        points[:2] = (points[:2] / cube.pixel + (size - 1) / 2) % size + 2
        image = np.empty((CUT_OUT, CUT_OUT), np.float32)
        padded = np.pad(cube.read(slot, slot + 1)[0], (2, 3), mode="wrap")
        engine(1).remap(padded, points, _AS_PIXELS, out=image.ravel())
        image -= np.tensordot([own[key] for key in ("OBS_VW", "OBS_VN", "OBS_VR")], sight[kept], 1)
        _write_frame(image, own, folder, slot)
    return longitude, latitude


def from_meridian(longitude: Any) -> Any:
    """A Carrington longitude as the angle west of the central meridian at the middle time."""
    return (longitude - _MERIDIAN + np.pi) % (2 * np.pi) - np.pi


def true_divergence(scene: hc.Scene, height: float, longitude: Any, latitude: Any) -> Any:
    """That of the supergranules up to qR = 330, at Carrington places in radians."""
    west = from_meridian(longitude)
    box = scene.box()
    ux, uy, _ = box.coefficients(np.array([height]), 0.0)[:, 0]
    q = box.step * box.points.T
    values = 1e-6j * (q[0] * ux + q[1] * uy) * (np.hypot(*q) * SOLAR_RADIUS <= 330)
    axis = np.arange(400) * box.side / 400
    image = fourier_sum(values, box.points, box.step, axis, axis)
    x, y = Cells.of(west, latitude).in_box(west, latitude) / axis[1]
    return scipy.ndimage.map_coordinates(image, [y, x], order=1, mode="grid-wrap")
