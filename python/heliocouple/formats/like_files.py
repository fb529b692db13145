"""Opens the frames of a series quickly, by the cards in which they differ from an earlier one."""

import copy
import os
import re

import numpy as np

from .hdus import first_image
from .keywords import Keywords
from .pixels import Pixels, PlainPixels
from .tiled import RicePixels

#: The characters of a FITS card.
_CARD = 80
#: A card's keyword and its equals sign take this many bytes.
_NAME = 9
#: A file in which one of these cards differs holds its pixels in another way.
_STRUCTURE = re.compile(
    r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|GCOUNT|TFIELDS|THEAP|BSCALE|BZERO|BLANK|Z(?!HECKSUM|DATASUM).*"
)
#: The type of a table's column, without the length of its longest tile.
_COLUMN_TYPE = len("TFORM1  = '1PB")


def holds_nothing(pixels: Pixels) -> bool:
    """Whether these are only a place in a file, and hold no memory, descriptor or unpacked copy."""
    return isinstance(pixels, PlainPixels | RicePixels) and not pixels.file.packing


def _fixed_part(card: bytes) -> bytes:
    """The start of a card that a like file must share."""
    key = card[:8].decode("latin-1").strip()
    if _STRUCTURE.fullmatch(key):
        return card
    return card[: _COLUMN_TYPE if key.upper().startswith("TFORM") else _NAME]


class LikeFiles:
    """Opens the FITS files whose headers have the cards of that at `path`, in the same order.

    That file must hold one image, whose pixels are only a place in it.
    """

    def __init__(self, path: str) -> None:
        self._hdu = hdu = first_image(path)
        self._pixels = hdu.open()[0]
        self._cards = hdu.file.fill(0, np.empty(hdu.offset // _CARD, f"S{_CARD}"))
        # Of the cards with one keyword, the first counts.
        start = hdu.start // _CARD
        order = [*reversed(range(start)), *reversed(range(start, len(self._cards)))]
        places = {self._cards[i][:8].strip().upper(): i for i in order}
        self._counted = {place for key, place in places.items() if key}
        self._fixed = [_fixed_part(card.ljust(_CARD, b"\0")) for card in self._cards.tolist()]
        self._heap = hdu.keywords.integer("PCOUNT") or 0

    def open(self, path: str) -> tuple[Pixels, Keywords] | None:
        """A file's pixels and the cards that differ; or none if it is not alike, or not whole."""
        try:
            with open(path, "rb", buffering=0) as file:
                start = file.read(self._hdu.offset)
                size = os.fstat(file.fileno()).st_size
        except OSError:
            return None
        if len(start) < self._hdu.offset:
            return None
        changed = []
        for place in (np.frombuffer(start, self._cards.dtype) != self._cards).nonzero()[0].tolist():
            card = start[place * _CARD : (place + 1) * _CARD]
            if not card.startswith(self._fixed[place]):
                return None
            if place in self._counted:
                changed.append(card)
        keywords = Keywords(b"".join(changed).decode("latin-1"))
        heap = keywords.integer("PCOUNT") if "PCOUNT" in keywords else self._heap
        if heap is None or heap >> 32 or size < self._hdu.end - self._heap + heap:
            return None
        moved = copy.copy(self._pixels)
        assert isinstance(moved, PlainPixels | RicePixels)
        moved.file = self._hdu.file.beside(path)
        if isinstance(moved, RicePixels):
            moved.forget_file(keywords.over(self._hdu.keywords))
        return moved, keywords
