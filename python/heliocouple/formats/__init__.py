"""Bytes to arrays and keywords: FITS, NumPy files and text tables."""

from .keywords import Keywords, make_header, tai_text, utc_text
from .pixels import MAX_FRAMES, ArrayPixels, NoImageError, Pixels, open_pixels
from .tables import read_table

__all__ = [
    "MAX_FRAMES",
    "ArrayPixels",
    "Keywords",
    "NoImageError",
    "Pixels",
    "make_header",
    "open_pixels",
    "read_table",
    "tai_text",
    "utc_text",
]
