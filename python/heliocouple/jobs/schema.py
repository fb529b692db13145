"""The records of the .npz format, and the attributes that they are read into.

This table is the format, and docs/files.md describes it. Renaming an attribute changes only the
right-hand side here. Changing a stored key, or its meaning, needs a new version.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import AnyArray
from ..couplings import Block, Coupling, Couplings, Measurement, ModeSet, Probe
from ..inversion import FlowEquations, FlowSolution, SoundSolution
from ..kernels import Basis, DepthGrid, Equations
from ..observations import Place
from ..spectra import MeanDopplergram, Patch, Ridges, RingPower, Transfer, WaveModel
from ..sun import ObservedSun, SolarModel
from .migrations import migrated

STORE_FORMAT = 4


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
    "Coupling": _record(Coupling, "name degrees separation"),
    "Couplings": _record(Couplings, "probe", _survey="mode_set", _blocks="blocks"),
    "DepthGrid": _record(DepthGrid, "basis model height weight"),
    "Equations": _record(Equations, "matrix vector noise"),
    "FlowEquations": _record(
        FlowEquations,
        "flow sound squares pairs wavevectors patch footprint grid mean_factor wave_share settings",
    ),
    "FlowSolution": _record(
        FlowSolution,
        "heights wavevectors velocity variance misfit settings sound",
        _patch="patch",
        _footprint="footprint",
        _grid="grid",
        _averaging="averaging",
        _widths="target_widths",
    ),
    "MeanDopplergram": _record(MeanDopplergram, "images block"),
    "Measurement": _record(
        Measurement, "method couplings window frequencies max_degree time_steps"
    ),
    "ObservedSun": _record(ObservedSun, "model curved height changes"),
    "Patch": _record(
        Patch,
        "name pixel cadence size origin weight observed place amplitude strong noise_weight "
        "anisotropy periodic curved height mtf mean_dopplergram mask delay sky_slope",
    ),
    "Place": _record(Place, "axes value offset rotation scale start duration observer drift"),
    "Probe": _record(Probe, "usual peaks", survey="mode_set"),
    "Ridges": _record(
        Ridges,
        "degree frequency width height asymmetry visible rings source converged wave_power "
        "background_power transfer model",
    ),
    "RingPower": _record(RingPower, "degree frequency power count"),
    "SolarModel": _record(SolarModel, "height density sound_speed gravity name"),
    "SoundSolution": _record(SoundSolution, "value variance averaging"),
    "Survey": _record(
        ModeSet,
        "patch ridges measurement points shifts bins heights mean_factor surface "
        "real_weights cards",
        rules="selections",
    ),
    "Transfer": _record(Transfer, "degree frequency log_gain usable"),
    "WaveModel": _record(WaveModel, "sun coefficients degree by_ring"),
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
    return record.kind(**{name: fields[key] for key, name in record.attributes.items()})
