"""Dates as headers spell them. Inside, a time is seconds of TAI from 1977, as at JSOC."""

import math
import re
from datetime import datetime, timedelta

#: Times are counted in seconds of TAI from this date, as JSOC's are.
_EPOCH = datetime(1977, 1, 1)
#: The same date, as a Modified Julian Date.
EPOCH_MJD = 43144.0
#: That epoch as a Modified Julian Date of UTC: 15 s before the end of a day with a leap second.
EPOCH_CARDS = {"TIMESYS": "UTC", "MJDREFI": 43143, "MJDREFF": 86385 / 86401}
#: ISO's dates and JSOC's, as 2014.03.01_00:01:30_TAI.
_DATE = re.compile(
    r"(\d{4})[.\-/](\d\d?)[.\-/](\d\d?)"
    r"(?:[_T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d*)?))?)?[_ ]?([A-Z]*|\+00:?00)"
)
#: SolarSoft's dates start so, as 14-Mar-2014.
_NAMED_MONTH = re.compile(r"(\d\d?)[-/ ]([A-Z]{3})[-/ ](\d{4})")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
#: Other names of astropy's scales, and the seconds by which each runs behind its scale.
_SCALES = {
    "Z": ("utc", 0),
    "UT": ("utc", 0),
    "GMT": ("utc", 0),
    "TDT": ("tt", 0),
    "GPS": ("tai", 19),
}


def _tai_minus_utc(date: datetime) -> float:
    import erfa  # Only times in UTC need it.

    # The plain function warns of dates past its table of leap seconds.
    return float(erfa.ufunc.dat(date.year, date.month, date.day, 0.0)[0])


def _seconds(date: datetime, second: float, scale: str) -> float | None:
    """The two usual scales spare the import of astropy.time."""
    scale, behind = _SCALES.get(scale.upper(), (scale.lower(), 0))
    if scale in ("tai", "utc"):
        leap = _tai_minus_utc(date) if scale == "utc" else behind
        return (date - _EPOCH).total_seconds() + second + leap
    from astropy.time import Time

    # UT1 needs tables from the network, and is within a second of UTC.
    if scale not in Time.SCALES or scale in ("ut1", "local"):
        return _seconds(date, second, "utc")
    return float((Time(date, scale=scale) - Time(_EPOCH, scale="tai")).sec) + second


def parse_time(text: str, scale: str = "TAI") -> float | None:
    """`scale` holds unless the text names its own."""
    text = text.strip().upper()
    if (named := _NAMED_MONTH.match(text)) and named[2] in _MONTHS:
        text = f"{named[3]}-{_MONTHS.index(named[2]) + 1}-{named[1]}{text[named.end() :]}"
    if not (match := _DATE.fullmatch(text)):
        return None
    year, month, day, hour, minute = (int(part or 0) for part in match.groups()[:5])
    try:
        date = datetime(year, month, day, hour, minute)
    except ValueError:
        return None
    return _seconds(date, float(match[6] or 0), "UTC" if "+" in match[7] else match[7] or scale)


def from_mjd(days: float, scale: str) -> float | None:
    if not 0 < days < 2e5:
        return None
    date = _EPOCH + timedelta(days=math.floor(days) - EPOCH_MJD)
    length = 86400.0
    if scale.upper() == "UTC":  # A day with a leap second is longer.
        length += _tai_minus_utc(date + timedelta(days=1)) - _tai_minus_utc(date)
    return _seconds(date, days % 1 * length, scale)


def tai_text(seconds: float) -> str:
    date = _EPOCH + timedelta(seconds=round(seconds, 3))
    return date.strftime("%Y.%m.%d_%H:%M:%S.%f")[:-3].removesuffix(".000") + "_TAI"


def utc_text(seconds: float) -> str:
    date = _EPOCH + timedelta(seconds=seconds)
    return (date - timedelta(seconds=_tai_minus_utc(date))).isoformat(timespec="milliseconds")
