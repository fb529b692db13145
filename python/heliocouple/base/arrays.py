"""What the package's arrays hold. Their shapes are given beside them, as [axis, axis]."""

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
