"""Reads maps files of every released format, in FITS or netCDF."""

import contextlib
import io
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import InputError, PathLike, Reals, at_home, checked, without_astropy_warnings
from ..formats import File, Keywords, open_pixels
from ..observations import Header
from .flow_maps import AMPLITUDE, UNITS, FlowMaps
from .writing import HEADER_ATTRIBUTE, MAPS_FORMAT

_TABLES = ("DEPTHS", "TIMES", "NOISE", "PROFILES", "POWER", "EPOCHS", "SECTION")
_STRUCTURE = {"SIMPLE", "BITPIX", "NAXIS", "EXTEND", "HCKIND", "HCFORMAT", "COMMENT", ""}
_PROVENANCE = ("HCVERS", "COMMAND", "DATE", "REFERENC")


@dataclass(frozen=True)
class _Contents:
    """What either kind of file holds: its settings' cards, those of its WCS, and its arrays."""

    cards: dict[str, Any]
    keywords: Keywords
    images: dict[str, Reals]
    tables: dict[str, dict[str, Reals]]


def _is_image(name: str) -> bool:
    return name.removesuffix("_ERR") in UNITS or name == AMPLITUDE


def _of_fits(path: PathLike) -> _Contents:
    from astropy.io import fits

    with without_astropy_warnings(), fits.open(at_home(path), memmap=False) as hdus:
        images = [hdu for hdu in hdus if _is_image(hdu.name)]
        keywords = Keywords(hdus[0].header.tostring())
        return _Contents(
            dict(hdus[0].header.items()),
            Keywords(images[0].header.tostring()).over(keywords) if images else keywords,
            {hdu.name: hdu.data.astype(np.float32) for hdu in images},
            {
                hdu.name: {
                    title.upper(): np.array(hdu.data[title], float) for title in hdu.data.names
                }
                for hdu in hdus
                if hdu.name in _TABLES
            },
        )


def _of_netcdf(path: PathLike) -> _Contents:
    import xarray
    from astropy.io import fits

    with File(path).stream() as stream:
        dataset = xarray.load_dataset(io.BytesIO(stream.read()), engine="scipy", decode_times=False)
    if HEADER_ATTRIBUTE not in dataset.attrs:
        return _Contents({}, Keywords(), {}, {})
    text = dataset.attrs[HEADER_ATTRIBUTE].ljust(
        -(-len(dataset.attrs[HEADER_ATTRIBUTE]) // 80) * 80
    )
    tables: dict[str, dict[str, Reals]] = {}
    for name, variable in dataset.data_vars.items():
        table, _, title = name.partition("_")
        if table in _TABLES:
            tables.setdefault(table, {})[title] = variable.values.astype(float)
    return _Contents(
        {key: v for key, v in fits.Header.fromstring(text).items() if key in dataset.attrs},
        Keywords(text),
        {name: v.values.astype(np.float32) for name, v in dataset.items() if _is_image(name)},
        tables,
    )


def is_netcdf(path: PathLike) -> bool:
    with contextlib.suppress(Exception), File(path).stream() as stream:  # Reading names any fault.
        return stream.read(3) == b"CDF"
    return False


def kind_of(path: PathLike) -> str:
    """Which of our files this is, by its HCKIND: maps, cube or statistics. Others give nothing."""
    with contextlib.suppress(Exception), File(path).stream() as stream:
        start = stream.read(2880)
        kinds = ("maps", "cube", "statistics")
        # Both formats write the card's value a few bytes after its name.
        value = start.partition(b"HCKIND")[2][:24]
        return next((kind for kind in kinds if kind.encode() in value), "")
    return ""


@checked
def read_maps(path: PathLike) -> FlowMaps:
    """Read a maps file of any released format version.

    Parameters
    ----------
    path : path
        A file from `write_maps` or from a command.

    Returns
    -------
    FlowMaps
        The `FlowMaps`.
    """
    from astropy.io import fits

    if kind_of(path) == "statistics":
        raise InputError(f"{path}: holds the table of `statistics`, and no maps")
    if not (netcdf := is_netcdf(path)):
        open_pixels(path)  # Names the cause if this is no FITS file.
    try:
        return _maps(_of_netcdf(path) if netcdf else _of_fits(path), path)
    except InputError:
        raise
    except (OSError, EOFError, TypeError, ValueError, LookupError, fits.VerifyError) as error:
        raise InputError(f"{path}: is a cut-off or damaged maps file; make it again") from error


def _maps(contents: _Contents, path: PathLike) -> FlowMaps:
    if (version := contents.cards.get("HCFORMAT", 1)) > MAPS_FORMAT:
        raise InputError(f"{path}: has format {version}; upgrade heliocouple to read it")
    images, tables, keywords = contents.images, contents.tables, contents.keywords
    amplitude = images.pop(AMPLITUDE, None)
    if not images:
        raise InputError(f"{path}: is not a maps file; `flows`, `lct` and `simulate` write those")
    depths = tables.pop("DEPTHS")
    heights = depths.pop("HEIGHT")
    times = tables.pop("TIMES")["TIME"] if "TIMES" in tables else None
    plane = next(iter(images.values())).shape[-2:]
    shape = (*(() if times is None else times.shape), len(heights), *plane)
    header = Header(keywords, plane, str(path))
    if header.matrix is None or header.flips != (1, 1):
        raise InputError(f"{path}: needs a positive CDELT1 and CDELT2, with their units")
    start = keywords.time("T_START")
    stop = keywords.time("T_STOP")
    duration = stop - start if start is not None and stop is not None else 0.0
    settings = {key: value for key, value in contents.cards.items() if key not in _STRUCTURE}
    provenance = {key: settings.pop(key) for key in _PROVENANCE if key in settings}
    return FlowMaps(
        {name: image.reshape(shape) for name, image in images.items()},
        heights,
        float(np.hypot(*header.matrix)[0]),
        times,
        depths,
        settings,
        replace(header.place(), start=start, duration=duration),
        amplitude,
        tables,
        provenance,
    )
