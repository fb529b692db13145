"""Single HMI frames: their headers, and the time slots that they fill."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base import SOLAR_RADIUS, InputError, PathLike, Reals, progress_bar
from ..formats import MAX_FRAMES, Keywords, NoImageError, open_pixels

#: QUALITY bits: no image, the other one that JSOC's pipelines drop, and an eclipse.
_REJECTED = 0x80000000 | 0x4000 | 0x100
#: HMI's CRLN_OBS is too large by this many degrees, unless this bit of CALVER64 is set.
_LONGITUDE_ERROR, _CORRECTED_BIT = 0.081894, 1 << 28
_ANGLES = {"arcsec": 3600.0, "arcmin": 60.0, "deg": 1.0, "degree": 1.0}


@dataclass(frozen=True, eq=False)
class Frame:
    """What tracking needs of one frame. Angles are in radians, and lengths in solar radii."""

    path: str
    slot_time: float
    time: float
    quality: int
    longitude: float
    latitude: float
    distance: float
    #: Takes a line of sight (west, north, away) to homogeneous pixel coordinates, from 0.
    camera: Reals
    #: The observer's velocity in m/s, in the same axes; none unless the frame is a Dopplergram.
    velocity: Reals | None
    sign: float
    unit: str


def _required(keywords: Keywords, key: str, path: str) -> float:
    if (value := keywords.number(key)) is None:
        raise InputError(f"{path}: has no {key}; export the frames as FITS with their keywords")
    return value


def _camera(keywords: Keywords, path: str) -> Reals:
    kind, unit = keywords.text("CTYPE1").upper(), keywords.text("CUNIT1").lower() or "arcsec"
    if kind not in ("", "HPLN-TAN", "SOLAR-X", "SOLAR_X", "SOLARX") or unit not in _ANGLES:
        raise InputError(
            f"{path}: is {kind} in {unit}; track takes HPLN-TAN frames, not remapped ones"
        )
    radians = math.radians(1 / _ANGLES[unit])
    scale = np.array([_required(keywords, f"CDELT{i}", path) for i in (1, 2)]) * radians
    if keywords.number("PC1_1", "PC1_2") is None:
        roll = math.radians(keywords.number("CROTA2") or 0)
        matrix = (
            np.array([[math.cos(roll), -math.sin(roll)], [math.sin(roll), math.cos(roll)]]) * scale
        )
    else:
        cards = [[keywords.number(f"PC{i}_{j}") for j in (1, 2)] for i in (1, 2)]
        matrix = scale[:, None] * np.where(np.isnan(pc := np.array(cards, float)), np.eye(2), pc)
    if not np.linalg.det(matrix):
        raise InputError(f"{path}: its CDELT or PC cards are zero; download it again")
    a, b = ((keywords.number(f"CRVAL{i}") or 0) * radians for i in (1, 2))
    west = [math.cos(a), 0, -math.sin(a)]
    north = [-math.sin(b) * math.sin(a), math.cos(b), -math.sin(b) * math.cos(a)]
    ahead = np.cross(west, north)
    origin = [_required(keywords, f"CRPIX{i}", path) - 1 for i in (1, 2)]
    return np.vstack([np.linalg.solve(matrix, [west, north]) + np.outer(origin, ahead), ahead])


def read_frame(path: str) -> Frame | None:
    """The frame's header, or none if the frame is flagged as bad or missing."""
    try:
        pixels, keywords = open_pixels(path)
    except NoImageError as error:
        if (error.keywords.integer("QUALITY") or 0) & _REJECTED:
            return None
        raise
    quality = (keywords.integer("QUALITY") or 0) & 0xFFFFFFFF
    if quality & _REJECTED or any(keywords.text(k).startswith("-4712") for k in ("T_REC", "T_OBS")):
        return None
    if len(pixels.shape) != 2:
        raise InputError(f"{path}: is a cube already; give it to `flows` or `lct`")
    time, slot_time = keywords.time("T_OBS", "T_REC"), keywords.time("T_REC", "T_OBS")
    if time is None or slot_time is None:
        raise InputError(f"{path}: has no T_REC or T_OBS; export the frames with their keywords")
    longitude, version = _required(keywords, "CRLN_OBS", path), keywords.integer("CALVER64")
    hmi = version is not None or "HMI" in (keywords.text("TELESCOP") + keywords.text("INSTRUME"))
    if hmi and not (version or 0) & _CORRECTED_BIT:
        longitude -= _LONGITUDE_ERROR
    unit, velocity = keywords.text("BUNIT"), None
    if "DOPPLER" in keywords.text("CONTENT").upper() or unit.lower() in ("m/s", "m/sec", "m s-1"):
        # OBS_VR points away from the Sun, against the line of sight.
        velocity = np.array([keywords.number(f"OBS_V{axis}") or 0 for axis in "WNR"]) * [1, 1, -1]
    return Frame(
        path,
        slot_time,
        time,
        quality,
        math.radians(longitude),
        math.radians(_required(keywords, "CRLT_OBS", path)),
        _required(keywords, "DSUN_OBS", path) / (keywords.number("RSUN_REF") or SOLAR_RADIUS * 1e6),
        _camera(keywords, path),
        velocity,
        -1.0 if velocity is not None and keywords.number("DATASIGN") == -1 else 1.0,
        unit,
    )


def fill_slots(
    paths: Sequence[PathLike], progress: bool
) -> tuple[list[Frame | None], float, float]:
    """The best frame of each evenly spaced slot, the first slot's time, and the cadence."""
    frames = []
    with progress_bar("reading headers", len(paths), progress) as bar:
        for path in sorted(os.fspath(path) for path in paths):
            if frame := read_frame(path):
                frames.append(frame)
            bar.update()
    times = np.unique(np.round([frame.slot_time for frame in frames], 1))
    if len(times) < 2:
        raise InputError(
            f"only {len(times)} of {len(paths)} frames are good and differ in time; 2 are needed"
        )
    for frame in frames:
        if (frame.velocity is None) != (frames[0].velocity is None):
            raise InputError(
                f"{frame.path}: is not the observable of {frames[0].path}; track each alone"
            )
    # With slots missing, the cadence is the greatest step that divides every gap.
    gaps = np.diff(times)
    steps = (gaps.min() / parts for parts in range(1, 5))
    rough = next((s for s in steps if (abs(gaps / s - np.rint(gaps / s)) < 0.1).all()), None)
    if rough is None or (times[-1] - times[0]) / rough >= MAX_FRAMES:
        raise InputError(f"{frames[0].path}: the frames are not evenly spaced; name one series")
    count = int(np.rint(gaps / rough).sum())
    cadence, start = float((times[-1] - times[0]) / count), min(f.slot_time for f in frames)
    slots: list[Frame | None] = [None] * (count + 1)
    for frame in sorted(frames, key=lambda frame: frame.quality, reverse=True):
        slots[round((frame.slot_time - start) / cadence)] = frame
    return slots, start, cadence
