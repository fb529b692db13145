"""Bytes to arrays and keywords: FITS, NumPy files and text tables."""

from .keywords import Keywords, header_text
from .pixels import MAX_FRAMES, ArrayPixels, NoImageError, Pixels, holds_nothing, open_pixels
from .sources import Source, SourceLike, expand_paths, list_sources, natural_key
from .tables import read_columns
from .times import EPOCH_CARDS, parse_time, tai_text, utc_text

__all__ = [
    "EPOCH_CARDS",
    "MAX_FRAMES",
    "ArrayPixels",
    "Keywords",
    "NoImageError",
    "Pixels",
    "Source",
    "SourceLike",
    "expand_paths",
    "header_text",
    "holds_nothing",
    "list_sources",
    "natural_key",
    "open_pixels",
    "parse_time",
    "read_columns",
    "tai_text",
    "utc_text",
]
