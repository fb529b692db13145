"""Tells whether a stored result came from this cube, these settings and this code."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import xxhash

from .._version import __version__
from ..base import PathLike, system_error

#: A file is read in parts of this many bytes, which the cache can hold.
_BYTES_A_READ = 1 << 19


def _parts(value: object) -> Iterator[bytes]:
    """All that a value holds, as bytes. A field that takes no part in a comparison is left out."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode()
        yield value.tobytes()
    elif dataclasses.is_dataclass(value):
        compared = (field.name for field in dataclasses.fields(value) if field.compare)
        yield from _parts({name: getattr(value, name) for name in compared})
    elif isinstance(value, Mapping):
        yield from _parts(sorted(value.items()))
    elif isinstance(value, tuple | list):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _parts(item)
    elif isinstance(value, np.generic):
        yield from _parts(value.item())
    elif isinstance(value, str | bytes | int | float | None):
        yield f"{value!a},".encode()
    else:
        raise TypeError(f"a {type(value).__name__} has no known contents")


def digest(*values: object) -> str:
    """32 hexadecimal digits, which change with any part of any of the values."""
    hashed = xxhash.xxh3_128()
    for part in _parts(values):
        hashed.update(part)
    return hashed.hexdigest()


def file_digest(path: PathLike) -> str:
    """That of every byte of a file, whatever its name and its place."""
    hashed = xxhash.xxh3_128()
    try:
        with open(path, "rb", buffering=0) as file:
            while part := file.read(_BYTES_A_READ):
                hashed.update(part)
    except OSError as error:
        raise system_error(path, error) from error
    return hashed.hexdigest()


@functools.cache
def code_digest() -> str:
    """That of the version and the sources, since a copy with no .git has no true version."""
    sources = sorted(Path(__file__).parents[1].glob("*/*.py"))
    return digest(__version__, [path.read_text("utf-8") for path in sources])
