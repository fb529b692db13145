"""Writes maps and tables as FITS, or as netCDF or gzip where the file's name says so."""

import re
from typing import Any, TypeAlias

import numpy as np

from .._version import __version__
from ..base import (
    PathLike,
    Reals,
    checked,
    names_netcdf,
    provenance_cards,
    whole_packed_file,
    write_behind,
)
from ..formats import header_text
from .flow_maps import FlowMaps

#: The version of the maps file's format.
MAPS_FORMAT = 1
#: In a netCDF file, this attribute holds the cards of the FITS file's header and WCS.
HEADER_ATTRIBUTE = "fits_header"
#: The unit of a table's column, and of its error and its noise.
_COLUMN_UNITS = {
    "Mm": "HEIGHT DISTANCE CENTRE WIDTH CURL_CENTRE CURL_WIDTH SOUND_CENTRE SOUND_WIDTH",
    "Mm2": "AREA",
    "deg": "LATITUDE",
    "nHz": "ROTATION SNODGRASS",
    "d": "MJD",
    "s": "TIME",
    "m/s": "UX UY OUTFLOW SWIRL",
    "s-2": "DIV CURL DIVDIV CURLCURL DIVCURL",
    "m2 s-2": "UXUX UYUY UXUY POLOIDAL TOROIDAL UPWARD",
    "m s-2": "UZCURL",
}
_COMMENTS = {
    "ANGLE": "[deg] from disc centre",
    "HALVES": "first half less second, over its error",
    "SPLIT": "the same for alternate frequencies",
    "JITTER": "[Mm] rms by which frames were moved back",
    "WANDER": "[Mm] rms of the field about a steady drift",
    "SERCHECK": "whether each frame follows from the last",
    "BREAKS": "the frames, from 0, that do not",
    "NFAILED": "inputs that failed a check",
    "UNITKERN": "each averaging kernel has an integral of 1",
    "FLATQR": "the maps keep all of the flow up to this qR",
    "RESOLUTN": "[Mm] full width of the point-spread function",
    "NOISEXX": "excess of the noise's variance along x",
    "NOISEXY": "correlation of the noise of UX and of UY",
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
Hdu: TypeAlias = tuple[dict[str, Any], Reals]


def column_unit(title: str) -> str:
    bare = re.sub("_(ERR|NOISE)$", "", title)
    return next((unit for unit, titles in _COLUMN_UNITS.items() if bare in titles.split()), "")


def primary_cards(kind: str, version: int, settings: dict[str, Any]) -> dict[str, Any]:
    """What a file is, what made it, and the `settings` with their comments."""
    stamp = {"HCKIND": kind, "HCFORMAT": (version, "format version"), "HCVERS": __version__}
    described = {key: (value, _COMMENTS.get(key, "")) for key, value in settings.items()}
    return stamp | provenance_cards() | described


def table_hdu(name: str, columns: dict[str, Reals]) -> Hdu:
    """A binary table of doubles. astropy's own would import astropy.table, which is slow."""
    rows = np.stack(list(columns.values()), axis=1).astype(float)
    cards: dict[str, Any] = {"XTENSION": "BINTABLE", "BITPIX": 8, "NAXIS": 2}
    cards |= {"NAXIS1": 8 * len(columns), "NAXIS2": len(rows), "PCOUNT": 0, "GCOUNT": 1}
    cards["TFIELDS"] = len(columns)
    for i, title in enumerate(columns, 1):
        cards |= {f"TTYPE{i}": title, f"TFORM{i}": "D", f"TUNIT{i}": column_unit(title)}
    return cards | {"EXTNAME": name}, rows


def _image_hdu(maps: FlowMaps, name: str) -> Hdu:
    values = np.asarray(maps[name], np.float32)
    cards: dict[str, Any] = {"XTENSION": "IMAGE", "BITPIX": -32, "NAXIS": values.ndim}
    cards |= {f"NAXIS{i}": side for i, side in enumerate(values.shape[::-1], 1)}
    return cards | {"PCOUNT": 0, "GCOUNT": 1, "EXTNAME": name.upper()} | maps.cards(name), values


def write_fits(cards: dict[str, Any], hdus: list[Hdu], path: PathLike, overwrite: bool) -> None:
    """The primary header holds the `cards`, and no image."""
    primary = {"SIMPLE": True, "BITPIX": 8, "NAXIS": 0, "EXTEND": True} | cards
    with whole_packed_file(path, overwrite, sum(data.nbytes for _, data in hdus)) as file:
        for header, data in [(primary, np.empty(0)), *hdus]:
            file.write(header_text(header).encode())
            write_behind(file, data.astype(data.dtype.newbyteorder(">"), order="C").data)
            file.write(bytes(-data.nbytes % 2880))


def write_netcdf(
    dataset: Any,
    cards: dict[str, Any],
    tables: dict[str, dict[str, Reals]],
    path: PathLike,
    overwrite: bool,
) -> None:
    """An xarray `dataset`, and each column of the `tables` as a variable such as POWER_DIV."""
    for name, columns in tables.items():
        for title, values in columns.items():
            dataset[f"{name}_{title}"] = (
                f"{name}_row",
                values,
                {"units": column_unit(title) or "1"},
            )
    stamp = {key: cards[key] for key in ("HCKIND", "HCFORMAT", "HCVERS", *provenance_cards())}
    stamp = {key: card[0] if isinstance(card, tuple) else card for key, card in stamp.items()}
    dataset.attrs = stamp | dataset.attrs | stamp
    for key, value in dataset.attrs.items():  # A file's name need not be valid Unicode.
        if isinstance(value, str):
            dataset.attrs[key] = value.encode(errors="backslashreplace").decode()
    dataset.attrs[HEADER_ATTRIBUTE] = header_text(cards)
    with whole_packed_file(path, overwrite, dataset.nbytes) as file:
        file.write(dataset.to_netcdf(engine="scipy"))


@checked
def write_maps(maps: FlowMaps, path: PathLike, *, overwrite: bool = False) -> None:
    """Write maps as FITS or netCDF, whole or not at all.

    Parameters
    ----------
    maps : FlowMaps
        `FlowMaps`.
    path : path
        The file. A name that ends in .nc gives netCDF, and one in .gz is compressed.
    overwrite : bool
        Whether to replace a file that exists; by default not.
    """
    cards = primary_cards("maps", MAPS_FORMAT, maps.settings)
    tables = {"DEPTHS": {"HEIGHT": maps.heights} | maps.resolution}
    if maps.times is not None:
        tables["TIMES"] = {"TIME": maps.times}
    if names_netcdf(path):
        cards |= maps.place.cards(maps.shape, maps.pixel)
        write_netcdf(maps.to_xarray(), cards, tables | maps.tables, path, overwrite)
    else:
        hdus = [_image_hdu(maps, name) for name in maps.names]
        hdus += [table_hdu(*each) for each in (tables | maps.tables).items()]
        write_fits(cards, hdus, path, overwrite)
