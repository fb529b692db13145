"""Python's holders of images: arrays, HDUs, SunPy maps, NDCubes, xarray's arrays and HDF5's."""

from typing import Any

import numpy as np

from ..base import InputError, without_astropy_warnings
from .archives import hdf5_variable
from .keywords import AXIS_CARDS, Keywords
from .labelled import Variable, open_variable
from .pixels import Pixels

#: Slicing or binning an NDCube changes its WCS, and leaves these cards of its `meta` as they were.
_STALE = f"{AXIS_CARDS.pattern}|CADENCE|T_STEP|MAPSCALE|IM_SCALE|T_START|T_FIRST|T_STOP|MIDTIME"


def _with_mask(item: Any) -> Any:
    masked = getattr(item, "mask", None) is not None
    return np.ma.masked_array(item.data, item.mask) if masked else item.data


def _values(cards: Keywords, data: Any) -> dict[str, Any]:
    # astropy has scaled the values already, if it was asked to.
    return {
        key: (cards.value(key), cards.comment(key))
        for key in cards
        if key != "BLANK" or data.dtype.kind != "f"
    }


def _by_its_wcs(item: Any, name: str) -> Variable:
    data = _with_mask(item)
    wcs = item.wcs
    if not hasattr(wcs, "to_header"):
        try:
            from ndcube.wcs.tools import unwrap_wcs_to_fitswcs

            wcs, dropped = unwrap_wcs_to_fitswcs(wcs)
        except (ImportError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{name}: its WCS is not one that FITS can hold; give its `data`, with the pixel "
                "and the cadence"
            ) from error
        data = np.expand_dims(data, np.flatnonzero(dropped).tolist())
    with without_astropy_warnings():
        stated = Keywords(wcs.to_header().tostring())
    cards = stated.over(Keywords.of(item.meta or {}).without(_STALE))
    unit = {"BUNIT": str(item.unit)} if getattr(item, "unit", None) else {}
    return Variable(data, _values(cards, data) | unit)


def open_object(item: Any, name: str) -> tuple[Pixels, Keywords]:
    """An array, or something that holds one with its keywords."""
    variables: dict[str, Variable] = {}
    if hasattr(item, "dims") and hasattr(item, "coords"):  # xarray
        numeric = {n: c for n, c in item.coords.items() if c.dtype.kind in "iufMm"}
        variables = {n: Variable(c.values, c.attrs) for n, c in numeric.items()}
        variable = Variable(item.values, item.attrs, item.dims)
    elif hasattr(item, "dims") and hasattr(item, "attrs"):  # h5py
        variable = hdf5_variable(item)
    elif hasattr(item, "header"):  # an HDU
        variable = Variable(item.data, _values(Keywords(item.header.tostring()), item.data))
    elif hasattr(item, "meta"):
        # A SunPy map makes its WCS from its `meta`. An NDCube or an NDData keeps the two apart.
        if hasattr(type(item), "observer_coordinate") or getattr(item, "wcs", None) is None:
            variable = Variable(_with_mask(item), _values(Keywords.of(item.meta), item.data))
        else:
            variable = _by_its_wcs(item, name)
    elif hasattr(item, "unit"):  # a Quantity
        variable = Variable(item.value, {"BUNIT": str(item.unit)})
    else:
        variable = Variable(item)
    data = variable.data
    if not hasattr(data, "dtype") or np.dtype(data.dtype).kind not in "iuf" or len(data.shape) < 2:
        what = f"{data.dtype} {data.shape}" if hasattr(data, "dtype") else type(data).__name__
        raise InputError(f"{name} must be real and [time, y, x], not {what}")
    return open_variable(name, variable, variables, {})
