"""Single images of the Sun's disc: their cameras, and the time slots that they fill."""

import contextlib
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..base import (
    METRE,
    SOLAR_RADIUS,
    InputError,
    Reals,
    collected_warnings,
    progress_bar,
    unit_size,
)
from ..formats import (
    LikeFiles,
    NoImageError,
    Pixels,
    Source,
    SourceLike,
    holds_nothing,
    list_sources,
    natural_key,
)
from .by_sunpy import report_assumed_observer
from .clock import FRAME_TIMES, stated_step
from .header import Header
from .instruments import (
    formation_height,
    frame_longitude,
    holds_observers_velocity,
    is_doubtful,
    is_plain_hmi,
    spoiled_by,
)
from .passed_over import report_passed_over, unread_dates
from .reading import frame_times
from .slots import dropped_text, even_slots, report_doubtful, report_dropped, require_one_observable

_SKY_TYPES = ("", "HPLN-TAN", "SOLAR-X", "SOLAR_X", "SOLARX", "X", "ARCSEC")
_MAKERS = ("TELESCOP", "INSTRUME", "ORIGIN")
#: Frames are of two series if the logarithms of their stated cadences differ by this.
_OTHER_CADENCE = 0.2
#: What dates the instant at which a frame was taken, best first.
_INSTANTS = ("T_OBS", "DATE-AVG", "MJD-AVG", *FRAME_TIMES)


@dataclass(frozen=True, eq=False)
class Frame:
    """What tracking needs of one frame. Angles are in radians, and lengths in solar radii."""

    source: Source
    #: Its pixels, if they can be kept at no cost. Otherwise the source is opened again.
    pixels: Pixels | None
    time: float
    quality: int
    longitude: float
    latitude: float
    distance: float
    #: Takes a line of sight (west, north, away) to homogeneous (column, row) in the file, from 0.
    camera: Reals
    #: The observer's velocity in the same axes, in the frame's own unit; zero unless it is Doppler.
    velocity: Reals
    #: What turns the frame's values into the cube's `unit`.
    scale: float
    unit: str
    is_intensity: bool
    #: The height in Mm at which the instrument sees the waves, if it is known.
    height: float | None


def _required(header: Header, key: str) -> float:
    if (value := header.keywords.number(key)) is None:
        remedy = "export the frames as FITS with their keywords"
        if maker := next(filter(None, map(header.keywords.text, _MAKERS)), ""):
            remedy = (
                f"this header of {maker} does not state its geometry in cards that FITS's WCS or "
                "SunPy knows, so add those"
            )
        raise InputError(f"{header.name}: has no {key}; {remedy}")
    return value


def _camera(header: Header) -> Reals:
    keywords = header.keywords
    axes = (header.x, header.y)
    units = [keywords.text(f"CUNIT{axis}") or "arcsec" for axis in axes]
    sizes = [math.radians(unit_size(unit, "deg") or 0) for unit in units]
    if header.types[0] not in _SKY_TYPES or not all(sizes):
        raise InputError(
            f"{header.name}: is {header.types[0]} in {units[0]}; track takes HPLN-TAN frames, "
            "not remapped ones"
        )
    if (
        not keywords.number(f"CD{header.x}_{header.x}")
        and not keywords.number(f"CD{header.x}_{header.y}")
        and not _required(header, f"CDELT{header.x}")
    ):
        raise InputError(f"{header.name}: its CDELT cards are zero; download it again")
    pointing = (
        (keywords.number(f"CRVAL{axis}") or 0) * size
        for axis, size in zip(axes, sizes, strict=True)
    )
    (xx, xy), (yx, yy) = header.linear_matrix(sizes).tolist()
    if not (area := xx * yy - xy * yx):
        raise InputError(f"{header.name}: its CDELT, PC or CD cards give pixels of no area")
    column, row = (_required(header, f"CRPIX{axis}") - 1 for axis in axes)
    rows = [[yy / area, -xy / area, column], [-yx / area, xx / area, row]]
    to_pixels = np.array([*(rows if header.x == 1 else rows[::-1]), [0, 0, 1]])
    return to_pixels @ _sky_axes(*pointing, keywords.number("LONPOLE"))


@functools.lru_cache(4)
def _sky_axes(a: float, b: float, pole: float | None) -> Reals:
    """The two axes of the plane that touches the sky at the angles `a` and `b`, and its normal."""
    west = np.array([math.cos(a), 0, -math.sin(a)])
    north = np.array([-math.sin(b) * math.sin(a), math.cos(b), -math.sin(b) * math.cos(a)])
    ahead = np.array([math.cos(b) * math.sin(a), math.sin(b), math.cos(b) * math.cos(a)])
    turn = math.radians(0 if pole is None else pole - 180)
    cos, sin = math.cos(turn), math.sin(turn)
    return np.array([west * cos - north * sin, north * cos + west * sin, ahead])


def make_frame(source: Source, pixels: Pixels | None, header: Header) -> Frame:
    keywords = header.keywords
    speed = header.speed_unit
    if len(header.shape) != 2:
        raise InputError(f"{source.name}: is a cube already; give it to `flows` or `lct`")
    if (time := keywords.time(*_INSTANTS)) is None:
        lacking = "has no T_REC, T_OBS or DATE-OBS; export the frames with their keywords"
        raise InputError(f"{source.name}: {next(unread_dates(header), lacking)}")
    # OBS_VR points away from the Sun, against the line of sight.
    velocity = np.array([keywords.number(f"OBS_V{axis}") or 0 for axis in "WNR"]) * [1, 1, -1]
    return Frame(
        source,
        pixels if pixels and holds_nothing(pixels) else None,
        time,
        (keywords.integer("QUALITY") or 0) & 0xFFFFFFFF,
        math.radians(frame_longitude(keywords, _required(header, "CRLN_OBS"))),
        math.radians(_required(header, "CRLT_OBS")),
        _required(header, "DSUN_OBS") / (keywords.number("RSUN_REF") or SOLAR_RADIUS / METRE),
        _camera(header),
        velocity / speed if speed and holds_observers_velocity(keywords) else np.zeros(3),
        speed or 1.0,
        "m/s" if speed else keywords.text("BUNIT"),
        header.is_intensity,
        formation_height(keywords),
    )


@dataclass(frozen=True, eq=False)
class FrameSeries:
    """The best frame of each evenly spaced slot. `dropped` has a reason for each other frame."""

    name: str
    slots: list[Frame | None]
    start: float
    cadence: float
    dropped: list[str]

    @property
    def duration(self) -> float:
        return (len(self.slots) - 1) * self.cadence

    @property
    def present(self) -> list[tuple[int, Frame]]:
        return [(i, frame) for i, frame in enumerate(self.slots) if frame is not None]

    def steps(self, seconds: float) -> list["FrameSeries"]:
        """Parts of about that length. A remainder of under half joins the last part."""
        length = max(round(seconds / self.cadence), 1)
        starts = [i * length for i in range(max(round(len(self.slots) / length - 1e-9), 1))]
        return [
            replace(self, slots=self.slots[first:stop], start=self.start + first * self.cadence)
            for first, stop in zip(starts, [*starts[1:], None], strict=True)
        ]

    @functools.cached_property
    def observer(self) -> dict[str, float]:
        """The observer's cards at the middle time."""
        frames = [frame for _, frame in self.present]
        middle = self.start + self.duration / 2
        longitudes, *others = np.array([(f.longitude, f.latitude, f.distance) for f in frames]).T
        times = [frame.time for frame in frames]
        longitude, latitude, distance = (
            float(np.interp(middle, times, v)) for v in (np.unwrap(longitudes), *others)
        )
        return {
            "CRLN_OBS": math.degrees(longitude) % 360,
            "CRLT_OBS": math.degrees(latitude),
            "DSUN_OBS": distance * SOLAR_RADIUS / METRE,
        }


def _brief(header: Header) -> Header:
    """The few cards that compare frames. Thousands of whole headers would take much memory."""
    keys = (*FRAME_TIMES, "TIMESYS", "TIME-OBS", "TIME_OBS", "BUNIT", "CONTENT", "WAVELNTH")
    return header.with_only(keys)


def _opened(sources: list[Source]) -> Iterator[tuple[Source, Pixels, Header] | str]:
    """Each source with its pixels and its header, or the reason why it is not to be used."""
    like: tuple[LikeFiles, Header] | None = None
    first = True
    for source in sources:
        found = like[0].open(source.path) if like and source.path else None
        if like and found and (header := like[1].of_next_frame(found[1], source.name)):
            yield spoiled_by(header.keywords) or (source, found[0], header)
            continue
        try:
            pixels, keywords = source.open()
        except NoImageError as error:
            if not spoiled_by(keywords := error.keywords):
                raise
        if reason := spoiled_by(keywords):
            yield reason
            continue
        # Every file of a series would say the same.
        with contextlib.nullcontext() if first else collected_warnings():
            header = Header(keywords, pixels.shape, source.name)
            report_assumed_observer(header.keywords, source.name)
        first = False
        if (
            source.path
            and holds_nothing(pixels)
            and keywords.integer("NAXIS") == 2
            and is_plain_hmi(keywords)
        ):
            like = LikeFiles(source.path), header
        yield source, pixels, header


def read_series(given: SourceLike, progress: bool) -> FrameSeries:
    sources = sorted(list_sources(given), key=lambda source: natural_key(source.name))
    frames = []
    headers = []
    dropped = []
    ends: list[Header] = []  # The first header and the last, whole.
    stated = None
    doubtful = 0
    with progress_bar("reading headers", len(sources), progress) as bar:
        for opened in _opened(sources):
            bar.update()
            if isinstance(opened, str):
                dropped.append(opened)
                continue
            keywords = opened[2].keywords
            doubtful += is_doubtful(keywords)
            frames.append(make_frame(*opened))
            headers.append(_brief(opened[2]))
            ends[1:] = [opened[2]]
            own = stated_step(keywords, "CADENCE") or stated_step(keywords, "TRECSTEP")
            if own and stated and abs(math.log(abs(own / stated))) > _OTHER_CADENCE:
                raise InputError(
                    f"{opened[0].name}: is of a series of {own:g} s, and an earlier frame of one "
                    f"of {stated:g} s; take each series alone"
                )
            stated = stated or own
    report_passed_over(*ends, remapped=True)
    # A Dopplergram loses the observer's velocity, so it cannot go with frames that say nothing.
    require_one_observable(headers, every=any(header.speed_unit for header in headers))
    times = (frame_times(headers) or ([frame.time for frame in frames], ""))[0]
    if len(np.unique(np.round(times, 1))) < 2:
        raise InputError(
            f"only {len(set(times))} of {len(sources)} frames are good and differ in time; 2 are "
            f"needed{f' ({dropped_text(dropped)})' * bool(dropped)}"
        )
    name = f"{frames[0].source.name} and {len(sources) - 1} more"
    places, cadence = even_slots(times, name, stated)
    slots: list[Frame | None] = [None] * (places.max() + 1)
    for place, frame in sorted(zip(places, frames, strict=True), key=lambda item: item[1].quality):
        if slots[place] is None:
            slots[place] = frame
        else:
            dropped.append("second in a slot")
    report_dropped(name, dropped, len(sources))
    report_doubtful(name, doubtful, len(sources))
    return FrameSeries(name, slots, min(times), cadence, dropped)
