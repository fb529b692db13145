"""The window in space, by which each frame is multiplied."""

import numpy as np

from ..base import Mask, Reals, centred, smoothed

#: The window is flat out to this share of the half-width.
_FLAT = 0.9
#: A mask's edge in the window is about this wide, in Mm.
_EDGE = 1.5


def apodisation(rows: int, columns: int, square: bool = False) -> Reals:
    """The window: an ellipse that touches the edges, flat inside and ending in a raised cosine.

    The tiles of a mosaic get a `square` one, or there would be holes where four of them meet.
    """

    def taper(radius: Reals) -> Reals:
        return (1 + np.cos(np.pi * np.clip((radius - _FLAT) / (1 - _FLAT), 0, 1))) / 2

    y = abs(centred(rows, 2 / rows))[:, None]
    x = abs(centred(columns, 2 / columns))
    return (taper(x) * taper(y) if square else taper(np.hypot(x, y))).astype(np.float32)


def window_around(masked: Mask, pixel: float) -> Reals:
    """A window that is zero on the masked pixels, and rises smoothly to 1 beside them."""
    near = smoothed(masked.astype(np.float32), max(_EDGE / pixel, 0.7))
    return np.where(masked, 0, (1 - 2 * near).clip(0) ** 2).astype(np.float32)
