"""Saves and loads ridges, couplings and solutions.

A file is a NumPy .npz archive. Its entry "manifest" is JSON, which gives the format version and the
value's fields, and names the other entries for its arrays. Nothing is pickled.
"""

import dataclasses
import json
import zipfile
from typing import Any, TypeAlias

import numpy as np

from .._version import __version__
from ..base import Array, InputError, PathLike, whole_file
from ..couplings import Block, Coupling, Couplings, Measurement, Survey
from ..inversion import FlowSolution
from ..kernels import Basis, DepthGrid
from ..observations import Place
from ..spectra import Patch, Ridges, RingPower
from ..sun import SolarModel

#: The fields of the classes below are the format. Changing one needs a new version and a migration.
STORE_FORMAT = 1
Stored: TypeAlias = Ridges | Couplings | FlowSolution
_PARTS = (
    Basis,
    Block,
    Coupling,
    DepthGrid,
    Measurement,
    Patch,
    Place,
    RingPower,
    SolarModel,
    Survey,
)
_CLASSES = {kind.__name__: kind for kind in (Ridges, Couplings, FlowSolution, *_PARTS)}


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[name := f"a{len(arrays)}"] = value
        return {"array": name}
    if dataclasses.is_dataclass(value):
        fields = {
            f.name: _encode(getattr(value, f.name), arrays) for f in dataclasses.fields(value)
        }
        return {"class": type(value).__name__, "fields": fields}
    if isinstance(value, dict):
        return {"fields": {key: _encode(item, arrays) for key, item in value.items()}}
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _decode(node: Any, arrays: dict[str, Array]) -> Any:
    if isinstance(node, list):
        return tuple(_decode(item, arrays) for item in node)
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return arrays[node["array"]]
    fields = {key: _decode(item, arrays) for key, item in node["fields"].items()}
    if "class" not in node:
        return fields
    value = object.__new__(_CLASSES[node["class"]])
    vars(value).update({f.name: fields[f.name] for f in dataclasses.fields(value)})  # type: ignore[arg-type]
    return value


def save(value: Stored, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `Ridges`, `Couplings` or a `FlowSolution`, whole or not at all."""
    if not isinstance(value, Stored):
        raise InputError(f"save takes ridges, couplings or a solution, not {type(value).__name__}")
    arrays: dict[str, Any] = {}
    manifest = {"format": STORE_FORMAT, "version": __version__, "value": _encode(value, arrays)}
    with whole_file(path, overwrite, sum(array.nbytes for array in arrays.values())) as file:
        np.savez(file, manifest=np.frombuffer(json.dumps(manifest).encode(), np.uint8), **arrays)


def is_stored(path: PathLike) -> bool:
    """Whether a file starts as `save`'s do."""
    try:
        with open(path, "rb") as file:
            return file.read(4) == b"PK\x03\x04"
    except OSError:
        return False


def load(path: PathLike) -> Stored:
    """Read what `save` wrote, in any released format version."""
    try:
        with open(path, "rb") as file, np.load(file) as archive:
            manifest = json.loads(archive["manifest"].tobytes())
            if manifest["format"] > STORE_FORMAT:
                raise InputError(f"{path}: has format {manifest['format']}; upgrade heliocouple")
            value: Stored = _decode(manifest["value"], archive)
            return value
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, EOFError) as error:
        raise InputError(f"{path}: is cut off, or was not saved by heliocouple") from error
