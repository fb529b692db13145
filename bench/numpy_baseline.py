"""B, G and the kernels in vectorised NumPy, with the same symmetries and precision as the core."""

from typing import Any

import numpy as np

from heliocouple.base.lattice import IMAGES
from timing import require

_CHUNK = 256
#: Lane l of the image h of a stored mode is its stored lane _COMPOSED[h, l].
_COMPOSED = ((IMAGES[None] @ IMAGES[:, None])[:, :, None] == IMAGES).all(axis=(3, 4)).argmax(axis=2)


def coupling_sums(field: Any, *arrays: Any, leak: Any, b: Any, **_: Any) -> None:
    """Repeat one call of the core's sums, with its table of weights, and check the answers."""
    first, second, rows, spans, weights, moments, pairs = arrays
    for start in range(0, len(pairs), _CHUNK):
        i, code, shift, _repeat = pairs[start : start + _CHUNK].T
        row = rows[first[i], second[code // 8]]
        place, low, count = spans[row].T[..., None]
        span = slice(low.min(), (low + count).max())
        bins = np.arange(span.start, span.stop) - low
        weight = weights.take(place + bins, mode="clip") * ((bins >= 0) & (bins < count))
        # One matrix product for each pair gives all 8 x 8 lanes, of which 8 are wanted.
        lanes = (field[i, span].conj() * weight[..., None]).mT @ field[code // 8, span]
        sums = lanes[np.arange(len(i))[:, None], np.arange(8), _COMPOSED[code % 8]]
        sums -= (leak[shift, 0] + 1j * leak[shift, 1]) * moments[row, 1:]
        if start % (64 * _CHUNK) == 0:
            theirs = b[start : start + _CHUNK]
            change = sums / 2j - (theirs[:, 0] + 1j * theirs[:, 1])
            require((abs(change) ** 2 < 1e-3 * moments[row, :1]).all(), "NumPy's B")


def normal_equations(
    table: Any, points: Any, shifts: Any, position: Any, step: float, *data: Any
) -> Any:
    """The first element of each q's two matrices, with all the rest computed too."""
    pairs, b, g = data
    order = np.argsort(pairs[:, 2], kind="stable")
    ends = np.searchsorted(pairs[order, 2], np.arange(len(shifts) + 1))
    rows = []
    for q, low, high in zip(shifts.astype(np.float32), ends, ends[1:], strict=False):
        own = order[low:high]
        k, length = points[pairs[own, 0]].astype(np.float32), np.hypot(*q)
        hat = q / length if length else np.float32([1, 0])
        cosine = (k * (k + q)).sum(axis=1) / np.hypot(*k.T) / np.hypot(*(k + q).T)
        (du, i), (dv, j) = np.modf(position[pairs[own, 0]]), np.modf(position[pairs[own, 1] // 8])
        i, j, du, dv = i.astype(int), j.astype(int), du[:, None, None], dv[:, None, None]
        at = (1 - du) * ((1 - dv) * table[i, j] + dv * table[i, j + 1])
        at += du * ((1 - dv) * table[i + 1, j] + dv * table[i + 1, j + 1])
        both = (cosine[:, None, None] * at[:, :4:2] + at[:, 1:4:2]) * step
        (horizontal, vertical), sound = both.swapaxes(0, 1), at[:, 4]
        poloidal = (k @ hat + length / 2)[:, None] * horizontal + length * vertical
        kernel = np.c_[poloidal, (k @ (hat[::-1] * np.float32([1, -1])))[:, None] * horizontal]
        weighted = kernel.T / (g[own] * pairs[own, 3].astype(np.float32))
        values = b[own].reshape(-1, 16)
        flow, still = weighted @ np.c_[values, kernel], sound.T / g[own] @ np.c_[values, sound]
        rows.append([flow[0, 16], still[0, 16]])
    return np.array(rows)
