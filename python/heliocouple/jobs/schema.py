"""The records of the .npz format, and the attributes that they are read into.

This table is the format, and docs/files.md describes it. Renaming an attribute changes only the
right-hand side here. Changing a stored key, or its meaning, needs a new version.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import AnyArray, Check
from ..couplings import Block, Coupling, Couplings, Measurement, ModeSet, Probe, ShiftResponse
from ..inversion import FlowEquations, FlowSolution, SoundSolution, Subsets
from ..kernels import Basis, DepthGrid, Equations
from ..observations import Mtf, Place, Sight
from ..spectra import (
    Coherence,
    Instrument,
    MeanDopplergram,
    Patch,
    Ridges,
    RingPower,
    Steadiness,
    Transfer,
    WaveModel,
    Window,
)
from ..sun import ObservedSun, SolarModel
from .migrations import is_split, migrated

#: The version of the .npz format.
STORE_FORMAT = 5


@dataclass(frozen=True)
class Record:
    """A kind of stored value: its class, and each stored key's attribute."""

    kind: type
    attributes: dict[str, str]


def _record(kind: type, same: str, **renamed: str) -> Record:
    """`same` lists the stored keys whose attributes bear their names."""
    return Record(kind, {key: key for key in same.split()} | renamed)


RECORDS = {
    "Basis": _record(Basis, "kind functions bottom"),
    "Block": _record(Block, "name offset pairs b g"),
    "Check": _record(Check, "name quantity value error status verdict limit"),
    "Coherence": _record(Coherence, "image error factors noise"),
    "Coupling": _record(Coupling, "name degrees separation"),
    "Couplings": _record(Couplings, "probe response checks", _survey="mode_set", _blocks="blocks"),
    "DepthGrid": _record(DepthGrid, "basis model height weight"),
    "Equations": _record(Equations, "matrix vector noise"),
    "FlowEquations": _record(
        FlowEquations,
        "flow sound squares pairs wavevectors patch instrument window footprint grid mean_factor "
        "wave_share settings",
    ),
    "FlowSolution": _record(
        FlowSolution,
        "heights wavevectors velocity variance misfit settings instrument window sound "
        "upward_averaging correlation subsets",
        _patch="patch",
        _footprint="footprint",
        _grid="grid",
        _averaging="averaging",
        _widths="target_widths",
    ),
    "Instrument": _record(Instrument, "doppler height mtf sight delay mean_dopplergram steadiness"),
    "MeanDopplergram": _record(MeanDopplergram, "images block"),
    "Measurement": _record(
        Measurement, "method couplings window frequencies max_degree flat_degree time_steps"
    ),
    "Mtf": _record(Mtf, "slope change source"),
    "ObservedSun": _record(ObservedSun, "model curved height changes"),
    "Patch": _record(Patch, "name frames shape pixel cadence size origin place periodic curved"),
    "Place": _record(Place, "axes value offset rotation scale start duration observer drift"),
    "Probe": _record(Probe, "selection usual peaks"),
    "Ridges": _record(
        Ridges,
        "degree frequency width height asymmetry visible rings source converged wave_power "
        "background_power transfer model",
    ),
    "RingPower": _record(RingPower, "degree frequency power count"),
    "ShiftResponse": _record(ShiftResponse, "gains mean_factor clipped clipped_share"),
    "Sight": _record(Sight, "angle azimuth"),
    "SolarModel": _record(SolarModel, "height density sound_speed gravity name"),
    "SoundSolution": _record(SoundSolution, "value variance averaging correlation"),
    "Steadiness": _record(Steadiness, "jitter breaks unchecked wander wander_error"),
    "Subsets": _record(Subsets, "share footprint flow sound"),
    "Survey": _record(
        ModeSet,
        "patch instrument window ridges measurement points shifts bins weights heights surface",
        rules="selections",
    ),
    "Transfer": _record(Transfer, "degree frequency log_gain usable"),
    "WaveModel": _record(WaveModel, "sun coefficients degree by_ring"),
    "Window": _record(Window, "weight noise_weight observed strong amplitude mask coherence"),
}
_TAGS = {record.kind: tag for tag, record in RECORDS.items()}


def encode(value: Any, arrays: dict[str, AnyArray]) -> Any:
    """The value as JSON's types. Its arrays are put in `arrays`, and named in their places."""
    if isinstance(value, np.ndarray):
        arrays[name := f"a{len(arrays)}"] = value
        return {"array": name}
    if tag := _TAGS.get(type(value)):
        attributes = RECORDS[tag].attributes.items()
        fields = {key: encode(getattr(value, name), arrays) for key, name in attributes}
        return {"class": tag, "fields": fields}
    if isinstance(value, dict):
        return {"fields": {key: encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def decode(node: Any, arrays: Mapping[str, AnyArray], version: int) -> Any:
    if isinstance(node, list):
        return tuple(decode(item, arrays, version) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return arrays[node["array"]]
    fields = {key: decode(item, arrays, version) for key, item in node["fields"].items()}
    if "class" not in node:
        return fields
    record = RECORDS[node["class"]]
    fields = migrated(node["class"], fields, version)
    if is_split(node["class"], version):
        return fields
    return record.kind(**{name: fields[key] for key, name in record.attributes.items()})
