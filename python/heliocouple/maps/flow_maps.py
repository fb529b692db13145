"""Maps of a flow."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..base import DEGREE, InputError, Measure, Reals, centred, to_number, warn
from ..formats import header_text, utc_text
from ..observations import Place, import_sunpy

PLATE_CARREE = ("CRLN-CAR", "CRLT-CAR")
FLOW_FIELDS = ("UX", "UY", "UZ", "DIV", "CURL")
UNITS = {"UX": "m/s", "UY": "m/s", "UZ": "m/s", "DIV": "s-1", "CURL": "s-1", "SOUND": ""}
AMPLITUDE = "AMPLITUDE"
#: A map stands for any height within this many Mm of its own.
_NEAR = 0.6


@dataclass(frozen=True, eq=False)
class FlowMaps:
    """Images of a flow. Each is NaN where nothing was measured, and maps["DIV"] gives one.

    Attributes
    ----------
    images
        UX, UY and UZ (m/s), DIV and CURL (1/s), SOUND (dc/c), and their errors, such as UX_ERR.
        Each is [height, y, x], or [time, height, y, x] if there are `times`.
    heights, pixel
        In Mm.
    times : ndarray
        In seconds from the first frame, or None.
    resolution
        For each height, the averaging kernels' CENTRE and WIDTH in Mm, and in SEEN a 0 where the
        kernel is not centred near its height.
    settings
        The cards of the file's header.
    amplitude : ndarray
        The waves' over their quiet level, as [y, x]; also maps["AMPLITUDE"].
    tables
        The columns of each table, such as a mosaic's PROFILES or a stack's SECTION, by their names.
    provenance
        For maps that were read from a file: the version (HCVERS) and the COMMAND that wrote it, its
        DATE, and the paper to cite (REFERENC).
    """

    images: dict[str, Reals]
    heights: Reals
    pixel: float
    times: Reals | None = None
    resolution: dict[str, Reals] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    place: Place = field(default_factory=Place)
    amplitude: Reals | None = None
    tables: dict[str, dict[str, Reals]] = field(default_factory=dict)
    provenance: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # Maps made from others with their images cut to size leave the amplitude behind.
        if self.amplitude is not None and self.amplitude.shape != self.shape[-2:]:
            object.__setattr__(self, "amplitude", None)

    def __repr__(self) -> str:
        fields = ", ".join(name for name in self.names if not name.endswith("_ERR"))
        heights = ", ".join(f"{height:g}" for height in self.heights)
        steps = "" if self.times is None else f", in {len(self.times)} time steps"
        rows, columns = self.shape[-2:]
        return (
            f"<FlowMaps of {fields} at {heights} Mm, on {columns} x {rows} pixels of "
            f"{self.pixel:.3g} Mm{steps}>"
        )

    @property
    def names(self) -> list[str]:
        """Every image that these maps hold."""
        return [*self.images, *[AMPLITUDE] * (self.amplitude is not None)]

    def __getitem__(self, name: str) -> Reals:
        if name.upper() == AMPLITUDE and self.amplitude is not None:
            return self.amplitude
        return self.images[name.upper()]

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.images.values())).shape

    def plane(self, name: str, height: Measure = -0.5, step: int | None = None) -> Reals:
        """One image as [y, x], at the nearest `height` (Mm): at a time `step`, or the mean.

        A height more than 0.6 Mm from every map's draws a warning.
        """
        if not isinstance(name, str) or name.upper() not in self.names:
            raise InputError(f"these maps hold {', '.join(self.names)}, and no {name}")
        if name.upper() == AMPLITUDE:
            return self[name]
        if self.times is None and step:
            warn(f"these maps have no time steps, so the mean is given in place of step {step}")
        image = self.mean(name) if self.times is None or step is None else self.at_step(step)[name]
        return image[level_near(self.heights, height)]

    def at_step(self, step: int) -> "FlowMaps":
        """The maps of one time step, with that step's own date and place."""
        count = 0 if self.times is None else len(self.times)
        if self.times is None or not -count <= step < count:
            raise InputError(f"these maps have {count or 'no'} time steps, and so no step {step}")
        length = float(np.diff(self.times).min()) if count > 1 else self.place.duration
        return replace(
            self,
            images={name: image[step] for name, image in self.images.items()},
            times=None,
            place=self.place.during(float(self.times[step]) - length / 2, length),
        )

    def mean(self, name: str) -> Reals:
        """One image's mean over the time steps, or that mean's error."""
        if self.times is None or name.upper() == AMPLITUDE:
            return self[name]
        present = np.isfinite(image := self[name]).sum(axis=0)
        count = np.where(present > 0, present, np.nan)
        if name.upper().endswith("_ERR"):
            return np.sqrt(np.nansum(image**2, axis=0)) / count
        return np.nansum(image, axis=0) / count

    def level(self, height: Measure) -> int:
        return int(abs(self.heights - to_number(height, "Mm", "the height")).argmin())

    def height_label(self, name: str, height: Measure) -> str:
        """The nearest height in words, with the place where the kernel of `name` really lies."""
        level = self.level(height)
        label = f"z = {self.heights[level]:g} Mm"
        field = name.upper().removesuffix("_ERR")
        centres = self.resolution.get(f"{field}_CENTRE", self.resolution.get("CENTRE"))
        if centres is None or field == AMPLITUDE:
            return label
        seen = self.resolution.get("SEEN", np.ones(len(self.heights)))[level]
        return f"{label}{'' if seen else ' not seen'}, centred at {centres[level]:.1f}"

    def to_sunpy(self, name: str, height: Measure = -0.5, step: int | None = None) -> Any:
        """One plane as a `sunpy.map.Map`. It needs sunpy, and a cube that stated its position."""
        import_sunpy()
        import sunpy.map
        from astropy.io import fits

        if not self.place.axes:
            raise InputError("these maps have no position on the Sun: their cube stated none")
        header = fits.Header.fromstring(header_text(self.cards(name.upper())))
        return sunpy.map.Map(self.plane(name, height, step), header)

    def to_xarray(self) -> Any:
        """Every image in an `xarray.Dataset`, on height, y and x, and on time if there are steps.

        x and y are in Mm from the centre. Maps that have a place on the Sun also get each pixel's
        longitude and latitude. The attributes are the `settings`.
        """
        import xarray

        rows, columns = self.shape[-2:]
        coordinates: dict[str, Any] = {
            "height": ("height", self.heights, {"units": "Mm", "positive": "up"}),
            "y": ("y", centred(rows, self.pixel), {"units": "Mm", "long_name": "north"}),
            "x": ("x", centred(columns, self.pixel), {"units": "Mm", "long_name": "west"}),
        }
        coordinates |= resolution_coordinates(self.resolution)
        if self.times is not None:
            origin = "the first frame" if self.place.start is None else utc_text(self.place.start)
            coordinates["time"] = (
                "time",
                self.times,
                {"units": "s", "long_name": f"from {origin}"},
            )
        if self.place.on_surface:
            frame = "Carrington" if self.place.frame == "CRLN" else "Stonyhurst"
            for name, values in zip(("longitude", "latitude"), self.world(), strict=True):
                about = {"units": "deg", "long_name": f"{frame} {name}"}
                coordinates[name] = (("y", "x"), values, about)
        axes = ("time", "height", "y", "x")
        images = {
            name: (axes[-self[name].ndim :], self[name], {"units": unit_of(name) or "1"})
            for name in self.names
        }
        # netCDF has no logical values.
        attributes = {k: int(v) if isinstance(v, bool) else v for k, v in self.settings.items()}
        return xarray.Dataset(images, coordinates, attributes | self.provenance)

    def world(self) -> Reals:
        """Each pixel's two world coordinates in degrees, as [2, y, x]."""
        y, x = np.indices(self.shape[-2:])
        return np.array(self.place.wcs(self.shape, self.pixel).wcs_pix2world(x, y, 0))

    def cards(self, name: str) -> dict[str, Any]:
        """The unit and the WCS of one image."""
        return {"BUNIT": unit_of(name)} | self.place.cards(self.shape, self.pixel)


def level_near(heights: Reals, height: Measure) -> int:
    """The place of the nearest of some `heights`, with a warning if that is not near."""
    wanted = to_number(height, "Mm", "the height")
    level = int(abs(heights - wanted).argmin())
    if abs(heights[level] - wanted) > _NEAR:
        warn(
            f"these maps have no height near {wanted:g} Mm, so that of {heights[level]:g} Mm is "
            "given; heights are negative below the photosphere"
        )
    return level


def require_one_band(name: str, maps: FlowMaps, settings: dict[str, Any]) -> None:
    """Refuse `maps` that have not been through the `band_pass` of some other maps' `settings`."""
    if any(maps.settings.get(key) != settings.get(key) for key in ("BAND", "BANDWID")):
        raise InputError(f"{name}: is not filtered as the other maps are; give all one band_pass")


def unit_of(name: str) -> str:
    return UNITS.get(name.removesuffix("_ERR"), "")


def grid_axes(mosaic: FlowMaps) -> tuple[Reals, Reals]:
    """The longitudes and the latitudes of a mosaic's pixels, in degrees."""
    longitudes, latitudes = (
        value + (centred(count, 1) - offset) * mosaic.pixel / DEGREE
        for value, offset, count in zip(
            mosaic.place.value, mosaic.place.offset, mosaic.shape[:-3:-1], strict=True
        )
    )
    return longitudes, latitudes


def step_times(steps: int, frames: int, cadence: float) -> Reals:
    """The middles of `steps` equal parts of a cube, in seconds from its first frame."""
    return ((np.arange(steps) + 0.5) / steps * frames - 0.5) * cadence


def resolution_coordinates(resolution: dict[str, Reals]) -> dict[str, Any]:
    """The columns of DEPTHS, as xarray's coordinates along the height."""
    return {
        column.lower(): ("height", values, {"units": "1" if column == "SEEN" else "Mm"})
        for column, values in resolution.items()
    }


def typical_resolution(tables: list[dict[str, Reals]]) -> dict[str, Reals]:
    """The median of several maps' DEPTHS. A height is SEEN if most of them see it."""
    shared = [name for name in tables[0] if all(name in table for table in tables)]
    columns = {name: np.median([table[name] for table in tables], axis=0) for name in shared}
    return columns | ({"SEEN": np.floor(columns["SEEN"])} if "SEEN" in columns else {})
