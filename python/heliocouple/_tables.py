"""Reads numeric text tables, however they were typed or exported."""

import codecs
import os
import re
from dataclasses import dataclass

import numpy as np

from ._errors import InputError
from ._units import Array

_MAX_BYTES = 64 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(,\d{3})+\.\d*|[+-]?\d{1,3}(\.\d{3})+,\d*")


@dataclass(frozen=True)
class Table:
    """Numbers as [row, column], and the columns' titles, or none if the file has no titles."""

    values: Array
    titles: tuple[str, ...]

    def find(self, pattern: str) -> int | None:
        """The first column whose lower-case title starts with a match of `pattern`."""
        return next((i for i, t in enumerate(self.titles) if re.match(pattern, t.lower())), None)


def read_text(path: str | os.PathLike[str]) -> str:
    try:
        with open(path, "rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(raw) > _MAX_BYTES:
        raise InputError(f"{path}: is over {_MAX_BYTES >> 20} MiB, too large for a text table")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:200].count(0) > len(raw[:200]) // 3:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Only digits and ASCII titles matter, and every legacy code page agrees on those.
    return raw.decode(encoding, errors="replace").replace("\ufeff", "").replace("\x1a", "")


def _number(cell: str) -> float | None:
    cell = cell.lower().replace("\u2212", "-").replace("d", "e").lstrip("'")
    if _GROUPED.fullmatch(cell):
        cell = cell.replace("," if cell.rfind(".") > cell.rfind(",") else ".", "")
    cell = cell.replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else None


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        # A unit in brackets belongs to the title before it.
        cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
    else:
        cells = re.split(re.escape(separator) + r'(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
    cells = [cell.strip().strip('"').strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    while cells and not cells[0]:
        cells.pop(0)
    return cells


def _numbers(line: str, separator: str | None) -> list[float | None]:
    return [_number(cell) for cell in _split(line.partition("#")[0], separator)]


def _separator(lines: list[str]) -> str | None:
    """The separator under which the most cells of the table's middle are numbers."""
    middle = lines[max(len(lines) // 2 - 10, 0) :][:20]

    def score(separator: str | None) -> int:
        rows = [_numbers(line, separator) for line in middle]
        return sum(len(row) for row in rows if None not in row)

    return max((";", "\t", "|", None, ","), key=score)


def read_table(path: str | os.PathLike[str], min_columns: int) -> Table:
    """Read the numbers below any titles and comments. A damaged row is an error, never skipped."""
    lines = read_text(path).splitlines()
    separator = _separator([line for line in lines if re.search(r"\d", line)])
    rows: list[list[float | None]] = []
    preamble: list[list[str]] = []
    for number, line in enumerate(lines, 1):
        row = _numbers(line, separator)
        known = sum(cell is not None for cell in row)
        if not rows and (
            known < min_columns - 1 or known <= len(row) / 2 or len(row) < min_columns
        ):
            preamble.append(_split(line.lstrip("#%! \t"), separator))
        elif row and _split(line, separator) not in preamble:
            if known < len(row) or (rows and len(row) != len(rows[0])):
                raise InputError(
                    f"{path}: line {number} is not a row of {len(rows[0] if rows else row)} "
                    f"numbers: {line.strip()[:60]!r}; mend it, or start it with #"
                )
            rows.append(row)
    if len(rows) < 2:
        raise InputError(f"{path}: holds no table of at least {min_columns} columns of numbers")
    values = np.array(rows, dtype=float)
    if not np.isfinite(values).all():
        raise InputError(f"{path}: holds a number that is too large")
    titles = next((cells for cells in reversed(preamble) if len(cells) == values.shape[1]), [])
    return Table(values, tuple(titles))
