"""Strong magnetic field as a user gives it: a magnetogram or a mask, on any grid."""

import functools
import math
import os
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..base import InputError, Mask, Reals, at_home, collected_warnings, smoothed, unit_size, warn
from ..formats import SourceLike, list_sources, utc_text
from .by_sunpy import import_sunpy, quiet_sunpy, report_assumed_observer
from .clock import FRAME_TIMES
from .cube import Cube
from .header import Header
from .instruments import frame_longitude
from .place import Place
from .series import Oriented

MaskLike: TypeAlias = SourceLike
#: A field is strong if its mean size passes this many gauss. That takes a sunspot's penumbra, and
#: leaves plage, whose knots are as strong but smaller.
_STRONG_FIELD = 500.0
#: That mean is taken over about this many Mm.
_SMOOTHING = 1.5
#: The values of a SHARP's bitmap.
_BITMAP = (0, 1, 2, 33, 34, 65, 66)
#: Strong field is 2 there, plus 32 inside the region and 64 on its edge.
_STRONG_IN_BITMAP = (2, 34, 66)
#: A mask draws a warning if it lies more days than this outside the cube's time.
_DAYS = 2.0
#: A synoptic chart spans a whole rotation, and is allowed this many days.
_CHART_DAYS = 27.0
_EARTH = {"CRLN_OBS": 0.0, "CRLT_OBS": 0.0, "DSUN_OBS": 1.496e11}


@dataclass(frozen=True)
class _Grid:
    """The pixels that an image is put on. The `shape` is [frame, y, x]."""

    place: Place
    shape: tuple[int, ...]
    pixel: float


def _read(given: MaskLike) -> tuple[Reals, Header]:
    """One image, with west to the right and north up."""
    if isinstance(given, np.ndarray) and given.dtype == bool:
        given = given.astype(np.float32)
    source, *others = list_sources(given, name="the mask")
    pixels, keywords = source.open()
    if others or len(pixels.shape) != 2:
        raise InputError(f"{source.name}: a mask is one image; take the mean of a series first")
    with collected_warnings() as messages:
        header = Header(keywords, pixels.shape, source.name)
    # Where a chart of the surface was seen from does not matter.
    for message in messages:
        if "observer" not in message:
            warn(message)
    if header.on_sky:
        report_assumed_observer(header.keywords, source.name)
    backward = tuple(1 - axis for axis, sign in enumerate(header.flips) if sign < 0)
    image = np.empty(header.shape, np.float32)
    Oriented(pixels, header.order, backward, 1, source.name).read(0, image)
    return image, header


def _open(given: MaskLike) -> tuple[Reals, Header, float]:
    """The size of a mask's values, its header, and the value past which its field is strong.

    A threshold under 1 marks labels, which are 0 or 1. Any other is in the image's own unit.
    """
    image, header = _read(given)
    image = np.nan_to_num(abs(image), posinf=0)
    unit = header.keywords.text("BUNIT")
    top = image.max()
    gauss = unit_size(unit, "G") or unit_size(unit, "Mx/cm2")
    if top > 0 and ((image == 0) | (image == top)).all() and (top in (1, 255) or not gauss):
        return image / top if top not in (33, 65) else 0 * image, header, 0.5
    if 1 < top <= max(_BITMAP) and np.isin(image, _BITMAP).all():
        return np.isin(image, _STRONG_IN_BITMAP).astype(np.float32), header, 0.5
    if not gauss and top <= 1:
        return image, header, 0.5
    if not gauss and len(np.unique(image)) == 2:
        return (image == top).astype(np.float32), header, 0.5
    if header.observable != "magnetic field" and unit:
        raise InputError(
            f"{header.name}: holds {header.observable}; give a magnetogram, or 0 and 1"
        )
    return image * np.float32(gauss or 1), header, _STRONG_FIELD


def _wcs(
    place: Place, shape: tuple[int, ...], steps: Reals, seen: dict[str, float], time: float
) -> Any:
    """A grid's WCS, with the date and the observer that SunPy's frames need."""
    wcs = place.wcs(shape, steps[0])
    # Older versions of astropy do not notice a change that is made in place.
    wcs.wcs.cdelt = wcs.wcs.cdelt * steps / steps[0]
    wcs.wcs.dateobs = utc_text(time)
    aux = wcs.wcs.aux
    aux.crln_obs, aux.hglt_obs, aux.dsun_obs = (seen.get(key, _EARTH[key]) for key in _EARTH)
    aux.rsun_ref = 6.96e8
    return wcs


def _reprojected(image: Reals, header: Header, cube: Cube | _Grid, time: float | None) -> Reals:
    """The image on the cube's pixels, by their places on the Sun, and NaN beyond its edge."""
    import_sunpy()
    import sunpy.coordinates
    from reproject import reproject_interp

    theirs = header.place()
    ours = cube.place
    middle = None if ours.start is None else ours.start + ours.duration / 2
    seen = dict(theirs.observer)
    carrington = ours.axes[0].startswith("CRLN")
    if "CRLN_OBS" in seen:
        seen["CRLN_OBS"] = frame_longitude(header.keywords, seen["CRLN_OBS"])
    elif theirs.axes[0][:4] != ours.axes[0][:4] and not theirs.axes[0].startswith("CRLN"):
        raise InputError(f"{header.name}: states neither its observer nor its date; add them")
    date = time or middle or 1e9
    if carrington and middle is not None and header.on_sky:
        # The patch moves against Carrington's frame.
        turned = math.degrees((ours.drift or 0) * 1e-6 * (date - middle))
        ours = replace(ours, value=(ours.value[0] + turned, ours.value[1]))
    # A Carrington position is the same at any date, so the cube takes the mask's.
    steps = np.full(2, cube.pixel)
    if carrington or "CRLN_OBS" not in ours.observer or middle is None:
        target = _wcs(ours, cube.shape, steps, seen, date)
    else:
        target = _wcs(ours, cube.shape, steps, ours.observer, middle)
    source = _wcs(theirs, header.shape, np.hypot(*header.matrix), seen, date)  # type: ignore[misc]
    with quiet_sunpy(), sunpy.coordinates.propagate_with_solar_surface():
        return reproject_interp(
            (image, source),
            target,
            cube.shape[1:],
            order="nearest-neighbor",
            return_footprint=False,
        )


def _on_plain_grid(image: Reals, header: Header, cube: Cube | _Grid) -> Reals:
    """Two grids that state no position share their centre."""
    if isinstance(cube, Cube) and any(cube.layout) and header.matrix is None:
        exchanged, *reversals = cube.layout
        if (turned := image.T if exchanged else image).shape == cube.shape[1:]:
            warn(
                f"{header.name}: is taken to lie on the pixels of the cube's file, and is "
                "turned as those were"
            )
            return np.flip(turned, tuple(1 - axis for axis in (0, 1) if reversals[axis]))
    if header.shape == cube.shape[1:]:
        return image
    if header.matrix is None or header.place().axes:
        raise InputError(
            f"{header.name}: is {header.shape} pixels and the patch {cube.shape[1:]}, and one of "
            "them states no position; give it on the cube's own pixels"
        )
    ratio = cube.pixel / np.hypot(*header.matrix)[0]
    rows, columns = (
        np.rint((np.arange(ours) - (ours - 1) / 2) * ratio + (theirs - 1) / 2).clip(-1, theirs)
        for ours, theirs in zip(cube.shape[1:], header.shape, strict=True)
    )
    padded = np.pad(image, 1, constant_values=np.nan)
    return padded[np.ix_(rows.astype(int) + 1, columns.astype(int) + 1)]


def _check_date(header: Header, cube: Cube | _Grid, time: float | None) -> None:
    place = cube.place
    if time is None or place.start is None:
        return
    days = (abs(time - place.start - place.duration / 2) - place.duration / 2) / 86400
    is_chart = (
        header.on_sun
        and header.matrix is not None
        and (header.shape[1] * np.hypot(*header.matrix)[0] * header.place().scale > 300)
    )
    if days > (_CHART_DAYS if is_chart else _DAYS):
        warn(
            f"{header.name}: its date, {utc_text(time)[:10]}, lies {days:.0f} days from the "
            "cube's, so it may show other spots"
        )


def _sampled(image: Reals, header: Header, cube: Cube | _Grid) -> Reals:
    time = header.keywords.time("T_OBS", *FRAME_TIMES)
    _check_date(header, cube, time)
    if cube.place.axes and header.place().axes and header.matrix is not None:
        return _reprojected(image, header, cube, time)
    return _on_plain_grid(image, header, cube)


def image_on(given: MaskLike, place: Place, shape: tuple[int, ...], pixel: float) -> Reals:
    """A magnetogram, or any image, on a grid of a `shape` (..., y, x). It is NaN past its edge."""
    image, header = _read(given)
    sampled = _sampled(image, header, _Grid(place, (1, *shape[-2:]), pixel))
    if np.isnan(sampled).all():
        raise InputError(f"{header.name}: does not overlap the maps on the Sun; check its date")
    return sampled


@dataclass(frozen=True, eq=False)
class StrongField:
    """A mask as it was `given`, which each process reads only once.

    One that is `for_disc` serves all the tiles of a disc, and need not touch most of them.
    """

    given: MaskLike
    for_disc: bool = False

    @classmethod
    def of(cls, given: MaskLike) -> "StrongField":
        return given if isinstance(given, cls) else cls(given)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Another process may have another working folder, and reads the image for itself."""
        return StrongField, (self.path or self.given, self.for_disc)

    @property
    def path(self) -> str | None:
        return (
            os.path.abspath(at_home(self.given))
            if isinstance(self.given, str | os.PathLike)
            else None
        )

    @property
    def name(self) -> str:
        return os.fspath(self.given) if self.path else "an array"

    @functools.cached_property
    def _opened(self) -> tuple[tuple[Reals, Header, float], list[str]]:
        with collected_warnings() as messages:
            return _open(self.given), messages

    def check(self) -> None:
        """Refuse a mask that cannot be read. Its warnings come when it is used."""
        _ = self._opened

    @property
    def contents(self) -> tuple[object, ...]:
        """All that decides which pixels it blanks, whatever its file's name."""
        (image, header, threshold), _ = self._opened
        return image, {key: header.keywords.value(key) for key in header.keywords}, threshold

    def on(self, cube: Cube) -> Mask:
        """Which of the cube's pixels hold strong field."""
        (image, header, threshold), messages = self._opened
        for message in messages:
            warn(message)
        sampled = _sampled(image, header, cube)
        if not self.for_disc and np.isnan(sampled).all():
            raise InputError(f"{header.name}: does not overlap the cube on the Sun; check its date")
        sampled = np.nan_to_num(sampled).astype(np.float32)
        if threshold > 1:
            sampled = smoothed(sampled, _SMOOTHING / cube.pixel)
        if not self.for_disc and not (sampled > threshold).any():
            reason = (
                f"no field in the patch passes {threshold:g} G"
                if threshold > 1
                else "it is 0 there"
            )
            warn(f"{header.name}: blanks nothing in {cube.name}, since {reason}")
        return sampled > threshold
