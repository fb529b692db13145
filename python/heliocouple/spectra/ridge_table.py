"""A user's table of the ridges' frequencies and widths."""

import re

import numpy as np

from ..base import MICROHERTZ, InputError, PathLike, Reals
from ..formats import read_columns
from ..sun import ORDERS

_COLUMNS = {
    "order": (r"n\b|(radial.)?order",),
    # A ring fit has both, and its k is in rad/Mm.
    "kR": (r"k.?r", r"l\b|ell|((angular|harmonic).)?degree", r"k\b"),
    "frequency": (r"freq|nu\b|nu_|\u03bd",),
    "width": (
        r"((ln|log(10)?).?)?(fwhm|hwhm|(full|half|line)?.?(line)?.?width|gamma|\u03b3)",
        r"w\b",
    ),
}
_IN_MICROHERTZ = {"nhz": 1e-3, "mhz": 1e3, "hz": 1e6}
#: Past kR = 300 no line is narrower than this many microhertz, but the logarithm of any width is
#: less.
_NARROWEST = 7.0


def _in_microhertz(values: Reals, title: str) -> Reals:
    """Undo what a column's title says was done to it."""
    title = title.lower()
    if logarithm := re.match(r"ln|log(10)?", title):
        with np.errstate(over="ignore"):
            values = 10**values if logarithm[1] else np.exp(values)
    unit = re.search(r"(?<![a-z\u03bc])[nm]?hz", title)
    return (
        values
        * (_IN_MICROHERTZ[unit[0]] if unit else 1)
        * (2 if re.search("half|hwhm", title) else 1)
    )


def read_ridge_table(path: PathLike) -> Reals:
    """Rows of order, kR, frequency and full width, the last two in rad/s.

    The columns are found by their titles, or with none are in that order. Frequencies and widths
    are in microhertz, and widths are full, unless a title says otherwise.
    """
    rows, titles = read_columns(path, _COLUMNS)
    for i in (2, 3):
        rows[:, i] = _in_microhertz(rows[:, i], titles[i])
    high = rows[(rows[:, 1] > 300) & (rows[:, 2] > 1000), 3]
    if len(high) and np.median(high) < _NARROWEST:
        raise InputError(
            f"{path}: widths near {np.median(high):.2g} are too narrow for microhertz; if they are "
            "natural logarithms, as in JSOC's ring fits, title them ln_fwhm or ln_hwhm"
        )
    if rows[:, 1].max() < 20:
        raise InputError(f"{path}: the wavenumbers must be kR, the degree, not k in rad/Mm")
    order, degree, frequency, width = rows.T
    if (
        not np.isfinite(rows).all()
        or (order < 0).any()
        or (order % 1).any()
        or (degree < 0).any()
        or (width <= 0).any()
    ):
        raise InputError(f"{path}: the columns must be order (0 for f), kR, frequency and width")
    if not 1000 < np.median(frequency) < 8000 or not 0.6 < np.median(width) < 2000:
        raise InputError(
            f"{path}: frequencies near {np.median(frequency):g} and widths near "
            f"{np.median(width):g} are not the Sun's in microhertz; convert them"
        )
    rows = rows[(order < ORDERS) & (degree > 0) & (frequency > 0)]
    rows = np.unique(rows, axis=0) * [1, 1, MICROHERTZ, MICROHERTZ]
    if len(np.unique(rows[:, :2], axis=0)) < len(rows):
        raise InputError(f"{path}: gives two different rows for one order and kR; keep one")
    return rows
