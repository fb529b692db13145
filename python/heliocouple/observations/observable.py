"""What a header says was observed."""

import re

from ..base import unit_size
from ..formats import Keywords
from .instruments import instrument_of


def speed_unit(keywords: Keywords) -> float | None:
    """The m/s in one unit of a Dopplergram's values; none for any other observable."""
    size = unit_size(keywords.text("BUNIT"), "m/s")
    return size or (1.0 if "DOPPLER" in keywords.text("CONTENT").upper() else None)


def is_intensity(keywords: Keywords) -> bool:
    """Whether the header says that its values are a brightness. A silent one is Doppler."""
    stated = keywords.text("BUNIT") + keywords.text("CONTENT")
    light = re.search(r"(?i)\bdn\b|count|photon|electron|intensity|continuum|erg|^w\b", stated)
    return not speed_unit(keywords) and (bool(light) or instrument_of(keywords).name == "AIA")


def observable(keywords: Keywords) -> str:
    """What was observed, as far as the header says. Frames of one series agree in it."""
    content = keywords.text("CONTENT").upper().replace(" ", "")
    if speed_unit(keywords):
        return "Doppler velocity"
    if "MAGNETOGRAM" in content or re.fullmatch(
        r"(?i)k?g(auss)?|mx ?/? ?cm.*|m?t(esla)?", keywords.text("BUNIT")
    ):
        return "magnetic field"
    line = next(
        (name for name in ("linewidth", "linedepth") if name.upper() in content), "intensity"
    )
    wavelength = keywords.number("WAVELNTH")
    return f"{line} at {wavelength:.0f}" if wavelength else line
