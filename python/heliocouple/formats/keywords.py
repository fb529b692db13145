"""FITS keywords and JSOC's times, read without tripping over the cards that astropy refuses."""

import contextlib
import math
import re
import warnings
from datetime import datetime, timedelta
from typing import Any

import erfa
from astropy.io import fits

#: Times are seconds of TAI from here, as at JSOC.
_EPOCH = datetime(1977, 1, 1)
_TIME = re.compile(
    r"(\d{4})[.\-/](\d\d?)[.\-/](\d\d?)"
    r"(?:[_T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))?)?_?(TAI|UTC?|Z)?"
)


class Keywords:
    """A header's cards by upper-case name. A card that cannot be parsed counts as absent."""

    def __init__(self, text: str = "") -> None:
        cards = (text[i : i + 80] for i in range(0, len(text), 80))
        self._cards = {card[:8].strip().upper(): card for card in cards if card[8:9] == "="}

    def over(self, other: "Keywords") -> "Keywords":
        """These cards, and those of `other` that they do not replace."""
        merged = Keywords()
        merged._cards = other._cards | self._cards
        return merged

    def _parsed(self, key: str) -> tuple[Any, str]:
        if key in self._cards:
            with contextlib.suppress(fits.VerifyError, ValueError):
                value = self._cards[key][9:].removeprefix(" ")
                card = fits.Card.fromstring(f"{key:8}= {value}"[:80])
                return card.value, card.comment
        return None, ""

    def number(self, *keys: str) -> float | None:
        """The first of `keys` that holds a finite number, bare or in quotes."""
        for key in keys:
            with contextlib.suppress(TypeError, ValueError, OverflowError):
                if math.isfinite(value := float(self._parsed(key)[0])):
                    return value
        return None

    def integer(self, key: str) -> int | None:
        value = self._parsed(key)[0]
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return int(value, 0) if isinstance(value, str) else int(value)
        return None

    def text(self, key: str) -> str:
        value = self._parsed(key)[0]
        return value.strip() if isinstance(value, str) else ""

    def comment(self, key: str) -> str:
        return self._parsed(key)[1]

    def time(self, *keys: str) -> float | None:
        """The first of `keys` that holds a real date. FITS dates are UTC, and JSOC's are TAI."""
        for key in keys:
            scale = (self.text("TIMESYS") or "UTC") if key.startswith("DATE") else "TAI"
            if (seconds := parse_time(self.text(key), scale)) is not None:
                return seconds
        return None


def _tai_minus_utc(date: datetime) -> float:
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):
        return float(erfa.dat(date.year, date.month, date.day, 0.0))


def parse_time(text: str, scale: str = "TAI") -> float | None:
    if not (match := _TIME.fullmatch(text.upper())):
        return None
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
    try:
        date = datetime(year, month, day, hour, minute)
    except ValueError:
        return None
    leap = 0 if (match[7] or scale.upper()) == "TAI" else _tai_minus_utc(date)
    return (date - _EPOCH).total_seconds() + float(match[6] or 0) + leap


def tai_text(seconds: float) -> str:
    date = _EPOCH + timedelta(seconds=round(seconds, 3))
    return date.strftime("%Y.%m.%d_%H:%M:%S.%f")[:-3].removesuffix(".000") + "_TAI"


def utc_text(seconds: float) -> str:
    date = _EPOCH + timedelta(seconds=seconds)
    return (date - timedelta(seconds=_tai_minus_utc(date))).isoformat(timespec="milliseconds")


def make_header(cards: dict[str, Any]) -> fits.Header:
    """A header of `cards`, each a value or a (value, comment), with text escaped to ASCII."""
    header = fits.Header()
    for key, card in cards.items():
        value, comment = card if isinstance(card, tuple) else (card, "")
        if isinstance(value, str):
            value = "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in value)
            comment = comment if len(value) < 18 else ""
        header[key] = (value, comment[:46])
    return header
