"""Arrays with named axes and attributes. xarray says what their dates and fill values mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..base import AnyArray, Indices, InputError, Reals, without_warnings
from .keywords import BESIDE, FALLING, Keywords
from .pixels import MAX_FRAMES, ArrayPixels, Pixels, check_size, kept_axes, squeezed

#: The attributes by which the CF conventions pack values.
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
#: Where nothing was written, netCDF leaves this, whatever the attributes say.
_DEFAULT_FILL = np.float32(9.969209968386869e36)
#: The names of arrays that would give each pixel its own place.
_COORDINATE = re.compile(r"(?i)(hg|cr|carr\w*)?_?(lon|lat|ln$|lt$)|[xy]$")
#: The steps of a coordinate in space may differ by this fraction of their mean.
_EVEN = 0.05
#: A time may miss its slot by this fraction of the cadence.
_JITTER = 0.2


@dataclass(frozen=True, eq=False)
class Variable:
    """`data` slices like an array. `axes` are its dimensions' names, where the file has them."""

    data: Any
    attributes: Mapping[str, Any] = field(default_factory=dict)
    axes: tuple[str, ...] = ()


def _decoded(values: AnyArray, attributes: Mapping[str, Any]) -> AnyArray:
    import xarray

    text = {k: v.decode("latin-1") if isinstance(v, bytes) else v for k, v in attributes.items()}
    axes = [f"axis{i}" for i in range(values.ndim)]
    with without_warnings(xarray.SerializationWarning):
        dataset = xarray.Dataset({"values": (axes, values, text)})
        return np.asarray(xarray.decode_cf(dataset, decode_timedelta=False)["values"])


@dataclass(frozen=True, eq=False)
class _Unpacked:
    """Stored values in their true scale, with NaN for those that mean none."""

    data: Any
    packing: Mapping[str, Any]
    blank: float | None

    @property
    def shape(self) -> tuple[int, ...]:
        return squeezed(tuple(self.data.shape))

    def read(self, start: int, out: Reals) -> None:
        first = kept_axes(tuple(self.data.shape))[0]
        stored = self.data[(*[0] * first, slice(start, start + len(out)))].reshape(out.shape)
        values = _decoded(np.asarray(stored), self.packing) if self.packing else stored
        ArrayPixels(values).read(0, out)
        out[out == _DEFAULT_FILL] = np.nan
        if self.blank is not None:
            out[np.asarray(stored) == self.blank] = np.nan


@dataclass(frozen=True, eq=False)
class _Slotted:
    """Frames along the `axis` of time in their `slots`, with NaN in the slots between."""

    stored: Pixels
    axis: int
    slots: Indices

    @property
    def shape(self) -> tuple[int, ...]:
        shape = list(self.stored.shape)
        shape[self.axis] = int(self.slots[-1]) + 1
        return tuple(shape)

    def read(self, start: int, out: Reals) -> None:
        slots = self.slots
        low = start
        high = start + len(out)
        if self.axis == 0:
            low, high = np.searchsorted(slots, [low, high]).tolist()
            slots = slots[low:high] - start
        out[:] = np.nan
        if high > low:
            self.stored.read(
                low, part := np.empty((high - low, *self.stored.shape[1:]), np.float32)
            )
            out.swapaxes(0, self.axis)[slots] = part.swapaxes(0, self.axis)


def _coordinate(variable: Variable) -> tuple[Reals, str, str | None]:
    """Its values and their unit, and the date of the first if they are dates."""
    values = np.asarray(variable.data)
    attributes = Keywords.of(variable.attributes)
    unit = attributes.text("UNITS") or attributes.text("UNIT")
    if " since " in unit:
        values = _decoded(values, {"units": unit})
    if values.dtype.kind not in "Mm":
        return values.astype(float), unit, None
    date = f"{values[0].astype('datetime64[us]')}Z" if values.dtype.kind == "M" else None
    return (values - values[0]) / np.timedelta64(1, "s"), "s", date


def _slots(values: Reals) -> tuple[Indices, float] | None:
    """Each value's place on an even grid, and the grid's step; none if they lie on no such grid."""
    steps = np.diff(values)
    if not ((steps > 0).all() or (steps < 0).all()):
        return None
    shortest = np.median(steps[abs(steps) < 1.5 * abs(steps).min()])
    slots = np.r_[0, np.cumsum(np.rint(steps / shortest))]
    step = float((values[-1] - values[0]) / slots[-1])
    even = abs((values - values[0]) / step - slots).max() < _JITTER and slots[-1] < MAX_FRAMES
    return (slots.astype(int), step) if even else None


def _along_axes(
    name: str, pixels: Pixels, axes: list[str], variables: Mapping[str, Variable]
) -> tuple[Pixels, dict[str, Any]]:
    """The pixels with any gaps in time opened, and FITS's cards for their named `axes`."""
    cards: dict[str, Any] = {}
    for axis, label in enumerate(axes):
        number = len(axes) - axis
        cards[f"CTYPE{number}"] = label.upper()
        if label not in variables or variables[label].data.shape != (pixels.shape[axis],):
            continue
        try:
            values, unit, date = _coordinate(variables[label])
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(f"{name}: the coordinate {label} cannot be read: {error}") from error
        if len(values) < 2:
            continue
        is_time = bool(re.fullmatch(r"(?i)s|sec\w*|min\w*|h|hours?|d|days?", unit))
        is_time |= label.lower() in ("t", "time")
        if not is_time and (np.diff(values) < 0).all():
            cards[f"{FALLING}{number}"] = True
        if not (unit or is_time):
            continue
        found = _slots(values)
        steps = np.diff(values)
        if found is None or (not is_time and np.ptp(steps) > _EVEN * abs(steps.mean())):
            raise InputError(f"{name}: the coordinate {label} is not evenly spaced; resample it")
        if found[0][-1] >= len(values):
            pixels = _Slotted(pixels, axis, found[0])
        if unit:
            cards |= {f"CDELT{number}": found[1], f"CUNIT{number}": unit}
        if date:
            cards |= {f"CTYPE{number}": "TIME", "T_START": date}
    return pixels, cards


def _single_date(variables: Mapping[str, Variable]) -> dict[str, str]:
    """That of a file or an array of one frame."""
    for variable in variables.values():
        unit = Keywords.of(variable.attributes).text("UNITS")
        if np.prod(variable.data.shape) == 1 and (
            " since " in unit or variable.data.dtype.kind == "M"
        ):
            single = Variable(np.asarray(variable.data).reshape(1), variable.attributes)
            return {"DATE-OBS": _coordinate(single)[2] or ""}
    return {}


def open_variable(
    name: str, variable: Variable, variables: Mapping[str, Variable], shared: Mapping[str, Any]
) -> tuple[Pixels, Keywords]:
    """`variables` hold the coordinates, and `shared` the attributes of the whole file."""
    shape = tuple(variable.data.shape)
    check_size(name, shape)
    kept = kept_axes(shape)
    stated = Keywords.of(variable.attributes).over(Keywords.of(shared)).of_axes(kept, len(shape))
    attributes = {
        key.upper(): value[0] if isinstance(value, tuple) else value
        for key, value in variable.attributes.items()
    }
    packing = {key: attributes[key.upper()] for key in _PACKING if key.upper() in attributes}
    pixels: Pixels = _Unpacked(variable.data, packing, stated.number("BLANK"))
    axes = [str(variable.axes[axis]) for axis in kept if variable.axes]
    pixels, cards = _along_axes(name, pixels, axes, variables)
    if len(kept) == 2:
        cards |= _single_date(variables)
    planes = (tuple(pixels.shape[-2:]), tuple(pixels.shape[:-3:-1]))
    tables = [
        key
        for key, each in variables.items()
        if each.data.shape in planes and _COORDINATE.match(key)
    ]
    if tables:
        cards[BESIDE] = f"the table of coordinates {', '.join(tables)}"
    # Attributes outlive the slicing of an array, so its coordinates say more of its steps and
    # dates.
    measured = {key: value for key, value in cards.items() if not key.startswith("CTYPE")}
    stale = [key for key in measured if key[-1] in "123" and stated.text(f"CTYPE{key[-1]}")]
    measured = {key: value for key, value in measured.items() if key not in stale}
    cards["BUNIT"] = stated.text("UNITS")
    return pixels, Keywords.of(measured).over(stated).over(Keywords.of(cards))
