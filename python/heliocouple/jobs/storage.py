"""Saves and loads ridges, couplings, equations and solutions.

A file is a NumPy .npz archive. Its entry "manifest" is JSON, which gives the format version and the
value as `schema` lays it out, and names the other entries for its arrays. Nothing is pickled.
"""

import errno
import json
import zipfile
from typing import Any, TypeAlias

import numpy as np

from .._version import __version__
from ..base import InputError, PathLike, at_home, checked, system_error, whole_file
from ..couplings import Couplings
from ..inversion import FlowEquations, FlowSolution
from ..spectra import Ridges
from .schema import STORE_FORMAT, decode, encode

Stored: TypeAlias = Ridges | Couplings | FlowEquations | FlowSolution


@checked
def save(value: Stored, path: PathLike, *, overwrite: bool = False) -> None:
    """Write one step's result as a .npz file, whole or not at all.

    Parameters
    ----------
    value : Stored
        `Ridges`, `Couplings`, `FlowEquations` or a `FlowSolution`.
    path : path
        The file.
    overwrite : bool
        Whether to replace a file that exists; by default not.
    """
    if not isinstance(value, Stored):
        raise InputError(
            f"save takes ridges, couplings, equations or a solution, not {type(value).__name__}"
        )
    arrays: dict[str, Any] = {}
    manifest = {"format": STORE_FORMAT, "version": __version__, "value": encode(value, arrays)}
    with whole_file(path, overwrite, sum(array.nbytes for array in arrays.values())) as file:
        np.savez(file, manifest=np.frombuffer(json.dumps(manifest).encode(), np.uint8), **arrays)


def is_stored(path: PathLike) -> bool:
    """Whether a file starts as `save`'s do."""
    try:
        with open(at_home(path), "rb") as file:
            start = file.read(42)
        # A zip names its first entry at byte 30.
        return start[:4] == b"PK\x03\x04" and start[30:] == b"manifest.npy"
    except OSError:
        return False


@checked
def load(path: PathLike) -> Stored:
    """Read what `save` wrote, in any released format version.

    Parameters
    ----------
    path : path
        A .npz file.

    Returns
    -------
    object
        `Ridges`, `Couplings`, `FlowEquations` or a `FlowSolution`.
    """
    try:
        with open(at_home(path), "rb") as file, np.load(file) as archive:
            if archive.zip.testzip():
                raise zipfile.BadZipFile
            manifest = json.loads(archive["manifest"].tobytes())
            if manifest["format"] > STORE_FORMAT:
                raise InputError(f"{path}: has format {manifest['format']}; upgrade heliocouple")
            value: Stored = decode(manifest["value"], archive, manifest["format"])
            return value
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged archive makes its readers raise many unrelated types.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise system_error(path, error) from error
        raise InputError(
            f"{path}: is cut off or damaged, or was not saved by heliocouple"
        ) from error
