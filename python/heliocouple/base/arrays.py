"""What the package's arrays hold. Their shapes are given beside them, as [axis, axis]."""

import dataclasses
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.floating[Any]]
Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]
#: Integers: positions in another array, counts, or points of a lattice.
Indices: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool]
#: For code that works alike on several of those, or takes whatever a user brings.
AnyArray: TypeAlias = NDArray[Any]


def brief_repr(value: Any) -> str:
    """A dataclass in one line: its numbers and short texts, and the shapes of its arrays."""
    parts = []
    for field in dataclasses.fields(value):
        held = getattr(value, field.name)
        if isinstance(held, np.ndarray):
            parts.append(f"{field.name}{list(held.shape)}")
        elif isinstance(held, float):
            parts.append(f"{field.name}={held:.4g}")
        elif isinstance(held, int | str):
            parts.append(f"{field.name}={held!r:.60}")
        elif isinstance(held, list | tuple | dict):
            parts.append(f"{len(held)} {field.name}")
        elif isinstance(name := getattr(held, "name", None), str):
            parts.append(f"{field.name}={name!r:.60}")
    return f"<{type(value).__name__}: {', '.join(parts)}>"
