"""Bytes to arrays and keywords: FITS, NumPy files and text tables."""

from .files import File
from .hdus import open_pixels
from .keywords import BESIDE, FALLING, Keywords, header_text
from .like_files import LikeFiles, holds_nothing
from .pixels import MAX_FRAMES, ArrayPixels, NoImageError, Pixels, swap_to_fits
from .sources import IMAGE_ENDING, Source, SourceLike, expand_paths, list_sources, natural_key
from .tables import read_columns, read_table, read_text
from .times import EPOCH_CARDS, EPOCH_MJD, parse_time, tai_text, utc_text

__all__ = [
    "BESIDE",
    "EPOCH_CARDS",
    "EPOCH_MJD",
    "FALLING",
    "IMAGE_ENDING",
    "MAX_FRAMES",
    "ArrayPixels",
    "File",
    "Keywords",
    "LikeFiles",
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
    "read_table",
    "read_text",
    "swap_to_fits",
    "tai_text",
    "utc_text",
]
