"""FITS cards, read without tripping over those that astropy refuses, and written."""

import contextlib
import functools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .times import from_mjd, parse_time

#: The characters of a FITS card.
_CARD = 80
#: The values that nearly all cards have: a number, a truth, or text without quotes inside.
_PLAIN = re.compile(
    r" *(?:(?P<whole>[+-]?\d+)|(?P<real>[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)|(?P<truth>[TF])"
    r"|'(?P<text>[ -&(-~]*)') *(?:/(?P<comment>.*))?"
)
_KEY = re.compile(r"(?!COMMENT$|HISTORY$)[A-Z0-9_-]{1,8}")
#: A header holds printable ASCII alone.
_UNPRINTABLE = re.compile("[^ -~]")
#: A reader adds this card, to say what else its file holds that might bear on the image.
BESIDE = "HCBESIDE"
#: It adds this one, with an axis's number, if that axis's coordinates fall and have no known unit.
FALLING = "HCFALL"
AXIS_CARDS = re.compile(r"(C(TYPE|UNIT|DELT|RPIX|RVAL|ROTA)|DAXIS)\d|(PC|CD)\d_\d")


# Most cards are the same in every frame of a series.
@functools.lru_cache(1024)
def _parse(key: str, field: str) -> tuple[Any, str]:
    if plain := _PLAIN.fullmatch(field):
        comment = (plain["comment"] or "").strip()
        if plain["text"] is not None:
            return plain["text"].rstrip(), comment
        if plain["truth"]:
            return plain["truth"] == "T", comment
        return int(plain["whole"]) if plain["whole"] else float(plain["real"]), comment
    from astropy.io import fits

    with contextlib.suppress(fits.VerifyError, ValueError):
        card = fits.Card.fromstring(f"{key:8}= {field.removeprefix(' ')}"[:_CARD])
        return card.value, card.comment
    return None, ""


class Keywords:
    """A header's cards by upper-case name. A card that cannot be parsed counts as absent.

    Of two cards with one name the first counts, as it does to astropy.
    """

    def __init__(self, text: str = "") -> None:
        cards = (text[i : i + _CARD] for i in reversed(range(0, len(text), _CARD))) if text else ()
        # A card's text is parsed when it is first asked for.
        self._cards: dict[str, str | tuple[Any, str]] = {
            card[:8].strip().upper(): card[9:] for card in cards if card[8:9] == "="
        }

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Keywords":
        """From any mapping, such as HDF5's attributes. A value may be a (value, comment)."""
        keywords = cls()
        for key, card in values.items():
            commented = isinstance(card, tuple) and len(card) == 2 and isinstance(card[1], str)
            value, comment = card if commented else (card, "")
            if isinstance(value, np.ndarray | np.generic) and value.size == 1:
                value = value.item()
            value = value.decode("latin-1") if isinstance(value, bytes) else value
            if isinstance(value, str | int | float):
                keywords._cards[str(key).upper()] = value, comment
        return keywords

    def over(self, other: "Keywords") -> "Keywords":
        """These cards, and those of `other` that they do not replace."""
        merged = Keywords()
        merged._cards = other._cards | self._cards
        return merged

    def only(self, keys: Iterable[str]) -> "Keywords":
        kept = Keywords()
        kept._cards = {key: self._cards[key] for key in keys if key in self._cards}
        return kept

    def without(self, pattern: str) -> "Keywords":
        """These cards, but for those whose whole names match a pattern."""
        kept = Keywords()
        kept._cards = {k: card for k, card in self._cards.items() if not re.fullmatch(pattern, k)}
        return kept

    def of_axes(self, kept: tuple[int, ...], count: int) -> "Keywords":
        """The cards of an array of `count` axes, numbered anew for the `kept` NumPy axes."""
        numbers = {str(count - axis): str(i) for i, axis in enumerate(reversed(kept), 1)}
        if all(old == new for old, new in numbers.items()):
            return self
        renumbered = self.without(AXIS_CARDS.pattern)
        for key in self._cards:
            if (match := AXIS_CARDS.fullmatch(key)) and set(
                re.findall(r"\d", key)
            ) <= numbers.keys():
                name = re.sub(r"\d", lambda digit: numbers[digit[0]], match[0])
                renumbered._cards[name] = self._parsed(key)
        return renumbered

    def __iter__(self) -> Iterator[str]:
        return iter(self._cards)

    def __contains__(self, key: str) -> bool:
        return key in self._cards

    def _parsed(self, key: str) -> tuple[Any, str]:
        if isinstance(card := self._cards.get(key, (None, "")), str):
            card = self._cards[key] = _parse(key, card)
        return card

    def value(self, key: str) -> Any:
        return self._parsed(key)[0]

    def number(self, *keys: str) -> float | None:
        """The first of `keys` that holds a finite number, bare or in quotes."""
        for key in keys:
            if key not in self._cards:
                continue
            try:
                if math.isfinite(value := float(self._parsed(key)[0])):
                    return value
            except (TypeError, ValueError, OverflowError):
                continue
        return None

    def integer(self, key: str) -> int | None:
        value = self._parsed(key)[0]
        if value is None or type(value) is int:
            return value
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return int(value, 0) if isinstance(value, str) else int(value)
        return None

    def text(self, key: str) -> str:
        value = self._parsed(key)[0] if key in self._cards else None
        return value.strip() if isinstance(value, str) else ""

    def comment(self, key: str) -> str:
        return self._parsed(key)[1]

    def time(self, *keys: str) -> float | None:
        """The first of `keys` that holds a real date. FITS dates are UTC, and JSOC's are TAI."""
        for key in keys:
            standard = key.startswith(("DATE", "MJD", "JD"))
            scale = (self.text("TIMESYS") or "UTC") if standard else "TAI"
            if "JD" in key:
                days = self.number(key)
                seconds = days and from_mjd(days - (0 if key[0] == "M" else 2400000.5), scale)
            else:
                text = self.text(key)
                if text and ":" not in text and key[5:] == "OBS":
                    text = f"{text}T{self.text('TIME-OBS') or self.text('TIME_OBS') or '00:00'}"
                seconds = parse_time(text, scale)
            if seconds:
                return seconds
        return None


def _long_text(key: str, text: str) -> str:
    """FITS's convention for text that goes on in further cards."""
    parts = [text[i : i + 67] for i in range(0, len(text), 67)]
    fields = [f"'{part}&'" for part in parts] + ["''"]
    names = [f"{key:8}= ", *["CONTINUE  "] * len(parts)]
    return "".join((name + field).ljust(_CARD) for name, field in zip(names, fields, strict=True))


def _card(key: str, value: Any, comment: str) -> str:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        value = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], value)
        comment = comment if len(value) < 18 else ""
        if len(value) >= 68 and "'" not in value and _KEY.fullmatch(key):
            return _long_text(key, value)
        field = f"'{value:8}'".ljust(20) if "'" not in value and len(value) < 68 else None
    elif isinstance(value, bool):
        field = f"{'T' if value else 'F':>20}"
    elif isinstance(value, int | float) and math.isfinite(value):
        field = f"{repr(value).upper():>20}"
    else:
        field = None
    if field and _KEY.fullmatch(key):
        return (f"{key:8}= {field}" + f" / {comment}" * bool(comment))[:_CARD].ljust(_CARD)
    from astropy.io import fits

    return str(fits.Card(key, value, comment[:46]).image)


def header_text(cards: dict[str, Any]) -> str:
    """A whole header of `cards`, each a value or a (value, comment), with text escaped to ASCII."""
    text = "".join(
        _card(key, *(card if isinstance(card, tuple) else (card, "")))
        for key, card in cards.items()
    )
    text += "END".ljust(_CARD)
    return text + " " * (-len(text) % 2880)
