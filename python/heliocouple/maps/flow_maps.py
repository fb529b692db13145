"""Maps of a flow, and the FITS file that holds them."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._version import __version__
from ..base import (
    InputError,
    Measure,
    PathLike,
    Reals,
    provenance_cards,
    to_array,
    warn,
    whole_file,
    without_astropy_warnings,
)
from ..formats import Keywords, header_text, open_pixels
from ..observations import Header, Place

#: The version of the maps file's format.
MAPS_FORMAT = 1
FLOW_FIELDS = ("UX", "UY", "UZ", "DIV", "CURL")
UNITS = {"UX": "m/s", "UY": "m/s", "UZ": "m/s", "DIV": "s-1", "CURL": "s-1", "SOUND": ""}
AMPLITUDE = "AMPLITUDE"
#: A map stands for any height within this many Mm of its own.
_NEAR = 0.6
_TABLES = ("PROFILES", "POWER", "EPOCHS")
_COLUMN_UNITS = {
    "HEIGHT": "Mm",
    "LATITUDE": "deg",
    "ROTATION": "nHz",
    "SNODGRASS": "nHz",
    "MJD": "d",
}
_COLUMN_UNITS |= {"UX": "m/s", "UY": "m/s", "DIV": "s-2", "CURL": "s-2"}
_STRUCTURE = {"SIMPLE", "BITPIX", "NAXIS", "EXTEND", "HCKIND", "HCFORMAT", "COMMENT", ""}
_PROVENANCE = ("HCVERS", "COMMAND", "DATE", "REFERENC")
_COMMENTS = {
    "ANGLE": "[deg] from disc centre",
    "HALVES": "first half less second, over its error",
    "SPLIT": "the same for alternate frequencies",
    "JITTER": "[Mm] rms by which frames were moved back",
    "SERCHECK": "whether each frame follows from the last",
    "BREAKS": "the frames, from 0, that do not",
    "NFAILED": "inputs that failed a check",
    "FLATQR": "the maps keep all of the flow up to this qR",
    "RESOLUTN": "[Mm] full width of the point-spread function",
    "SLOWBY": "speeds from intensity may be this much too slow",
    "GRPCHECK": "whether the groups of couplings agree",
    "LEFTOUT": "groups of couplings that did not",
    "COHERMS": "rms of the waves' coherence; 0 if it is uniform",
    "BLANKED": "share of the map that field or plage made NaN",
    "STRONG": "share of the patch that is strong field",
    "BLUR": "fall of the log of the MTF for each kR",
    "BLURFROM": "whether the flow has fitted BLUR, or it is assumed",
    "CLIPPED": "ridges whose gains were clipped",
    "CONVERGE": "the fit of the power converged",
    "CUTSHARE": "share of the ridges that a filter cuts",
    "DELAY": "[s] centre-to-limb phase shift taken off",
    "DOPCORR": "their correlation",
    "DOPERR": "its error",
    "DOPSLOPE": "surface flow over the mean Dopplergram's",
    "FITCHECK": "whether the model describes the ridges",
    "FITERR": "its error",
    "FITRMS": "rms of observed over fitted power, less 1",
    "HEIGHTOB": "[Mm] the height at which the waves are seen",
    "MODELDC": "change to the model's sound speed, top 2 Mm",
    "MODELDR": "change to the model's density, top 2 Mm",
    "CURVED": "the kernels are those of a sphere",
    "PIXEL": "[Mm]",
    "CADENCE": "[s]",
    "COVERAGE": "share of the frames observed",
}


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
        The columns of a mosaic's PROFILES, POWER and EPOCHS, by their names.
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
        if name.upper() not in self.names:
            raise InputError(f"these maps hold {', '.join(self.names)}, and no {name}")
        if name.upper() == AMPLITUDE:
            return self[name]
        image = self.mean(name) if self.times is None or step is None else self[name][step]
        level = self.level(height)
        wanted = float(to_array(height, "Mm", "the height"))
        if abs(self.heights[level] - wanted) > _NEAR:
            warn(
                f"these maps have no height near {wanted:g} Mm, so that of {self.heights[level]:g} "
                "Mm is given; heights are negative below the photosphere"
            )
        return image[level]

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
        return int(abs(self.heights - to_array(height, "Mm", "the height")).argmin())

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
        import sunpy.map
        from astropy.io import fits

        if not self.place.axes:
            raise InputError("these maps have no position on the Sun: their cube stated none")
        header = fits.Header.fromstring(header_text(self.cards(name.upper())))
        return sunpy.map.Map(self.plane(name, height, step), header)

    def cards(self, name: str) -> dict[str, Any]:
        """The unit and the WCS of one image."""
        unit = UNITS.get(name.removesuffix("_ERR"), "")
        return {"BUNIT": unit} | self.place.cards(self.shape, self.pixel)


def step_times(steps: int, frames: int, cadence: float) -> Reals:
    """The middles of `steps` equal parts of a cube, in seconds from its first frame."""
    return ((np.arange(steps) + 0.5) / steps * frames - 0.5) * cadence


def write_maps(maps: FlowMaps, path: PathLike, *, overwrite: bool = False) -> None:
    """Write maps as FITS, whole or not at all.

    Parameters
    ----------
    maps : FlowMaps
        `FlowMaps`.
    path : path
        The file.
    overwrite : bool
        Whether to replace a file that exists; by default not.
    """
    stamp = {"HCKIND": "maps", "HCFORMAT": (MAPS_FORMAT, "format version"), "HCVERS": __version__}
    settings = {key: (value, _COMMENTS.get(key, "")) for key, value in maps.settings.items()}
    primary = (
        {"SIMPLE": True, "BITPIX": 8, "NAXIS": 0, "EXTEND": True}
        | stamp
        | provenance_cards()
        | settings
    )
    hdus: list[tuple[dict[str, Any], Reals]] = [(primary, np.empty(0))]
    for name in maps.names:
        values = np.asarray(maps[name], np.float32)
        cards: dict[str, Any] = {"XTENSION": "IMAGE", "BITPIX": -32, "NAXIS": values.ndim}
        cards |= {f"NAXIS{i}": side for i, side in enumerate(values.shape[::-1], 1)}
        hdus.append(
            (cards | {"PCOUNT": 0, "GCOUNT": 1, "EXTNAME": name.upper()} | maps.cards(name), values)
        )
    hdus.append(_table("DEPTHS", {"HEIGHT": maps.heights} | maps.resolution, "Mm"))
    if maps.times is not None:
        hdus.append(_table("TIMES", {"TIME": maps.times}, "s"))
    hdus += [_table(name, columns) for name, columns in maps.tables.items()]
    with whole_file(path, overwrite, sum(data.nbytes for _, data in hdus)) as file:
        for header, data in hdus:
            file.write(header_text(header).encode())
            file.write(data.astype(data.dtype.newbyteorder(">"), order="C").data)
            file.write(bytes(-data.nbytes % 2880))


def _table(name: str, columns: dict[str, Reals], unit: str = "") -> tuple[dict[str, Any], Reals]:
    """A binary table of doubles. astropy's own would import astropy.table, which is slow."""
    rows = np.stack(list(columns.values()), axis=1).astype(float)
    cards: dict[str, Any] = {"XTENSION": "BINTABLE", "BITPIX": 8, "NAXIS": 2}
    cards |= {"NAXIS1": 8 * len(columns), "NAXIS2": len(rows), "PCOUNT": 0, "GCOUNT": 1}
    cards["TFIELDS"] = len(columns)
    for i, title in enumerate(columns, 1):
        stated = unit * (title != "SEEN") or _COLUMN_UNITS.get(
            re.sub("_(ERR|NOISE)$", "", title), ""
        )
        cards |= {f"TTYPE{i}": title, f"TFORM{i}": "D", f"TUNIT{i}": stated}
    return cards | {"EXTNAME": name}, rows


def read_maps(path: PathLike) -> FlowMaps:
    """Read a maps file of any released format version.

    Parameters
    ----------
    path : path
        A FITS file from `write_maps` or from a command.

    Returns
    -------
    FlowMaps
        The `FlowMaps`.
    """
    from astropy.io import fits

    open_pixels(path)  # Names the cause if this is no FITS file.
    try:
        with without_astropy_warnings(), fits.open(path, memmap=False) as hdus:
            if (version := hdus[0].header.get("HCFORMAT", 1)) > MAPS_FORMAT:
                raise InputError(f"{path}: has format {version}; upgrade heliocouple to read it")
            return _from_hdus(hdus, path)
    except InputError:
        raise
    except (OSError, TypeError, ValueError, KeyError, fits.VerifyError) as error:
        raise InputError(f"{path}: is a cut-off or damaged maps file; make it again") from error


def _from_hdus(hdus: Any, path: PathLike) -> FlowMaps:
    names = [hdu.name for hdu in hdus if hdu.name.removesuffix("_ERR") in UNITS]
    if not names:
        raise InputError(f"{path}: is not a maps file; `flows`, `lct` and `simulate` write those")
    depths = hdus["DEPTHS"].data
    columns = {name.upper(): np.array(depths[name], float) for name in depths.names}
    heights = columns.pop("HEIGHT")
    times = np.array(hdus["TIMES"].data["TIME"], float) if "TIMES" in hdus else None
    shape = (*(() if times is None else times.shape), len(heights), *hdus[names[0]].shape[-2:])
    images = {name: hdus[name].data.astype(np.float32).reshape(shape) for name in names}
    keywords = Keywords(hdus[names[0]].header.tostring()).over(Keywords(hdus[0].header.tostring()))
    header = Header(keywords, shape[-2:], str(path))
    if header.matrix is None or header.flips != (1, 1):
        raise InputError(f"{path}: needs a positive CDELT1 and CDELT2, with their units")
    start = keywords.time("T_START")
    stop = keywords.time("T_STOP")
    duration = stop - start if start is not None and stop is not None else 0.0
    place = replace(header.place(), start=start, duration=duration)
    settings = {key: value for key, value in hdus[0].header.items() if key not in _STRUCTURE}
    provenance = {key: settings.pop(key) for key in _PROVENANCE if key in settings}
    amplitude = hdus[AMPLITUDE].data.astype(np.float32) if AMPLITUDE in hdus else None
    return FlowMaps(
        images,
        heights,
        float(np.hypot(*header.matrix)[0]),
        times,
        columns,
        settings,
        place,
        amplitude,
        {
            name: {
                title: np.array(hdus[name].data[title], float) for title in hdus[name].data.names
            }
            for name in _TABLES
            if name in hdus
        },
        provenance,
    )


def typical_resolution(tables: list[dict[str, Reals]]) -> dict[str, Reals]:
    """The median of several maps' DEPTHS. A height is SEEN if most of them see it."""
    shared = [name for name in tables[0] if all(name in table for table in tables)]
    columns = {name: np.median([table[name] for table in tables], axis=0) for name in shared}
    return columns | ({"SEEN": np.floor(columns["SEEN"])} if "SEEN" in columns else {})
