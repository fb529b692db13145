"""Reads numeric text tables, however they were typed or exported."""

import codecs
import csv
import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..base import InputError, Reals

_MAX_BYTES = 64 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: A comment starts with #, and so does a spreadsheet's error, which is a damaged cell instead.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")


@dataclass(frozen=True)
class Table:
    """Numbers as [row, column], and the columns' titles, or none if the file has no titles."""

    values: Reals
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
    text = raw.decode(encoding, errors="replace").rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path}: is a binary file; save the table as plain text or CSV")
    return unicodedata.normalize("NFKC", text).translate({0xFEFF: None, 0x1A: None, 0x2212: "-"})


@dataclass(frozen=True)
class _Dialect:
    """What parts the cells, with none for white space, and the decimal mark."""

    separator: str | None
    decimal: str

    def cells(self, line: str) -> list[str]:
        if self.separator is None:
            # A unit in brackets belongs to the title before it.
            cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)
        else:
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True), [])
        return [cell.strip().strip("\"'") for cell in cells]

    def number(self, cell: str) -> float | None:
        groups = "[ ',]" if self.decimal == "." else "[ '.]"
        whole, mark = rf"([1-9]\d?\d?({groups}\d{{3}})+|\d+)", re.escape(self.decimal)
        if not re.fullmatch(rf"[+-]?({whole}({mark}\d*)?|{mark}\d+)([eEdD][+-]?\d+)?", cell):
            return None
        return float(re.sub("[dD]", "e", re.sub(groups, "", cell).replace(",", ".")))

    def numbers(self, line: str) -> dict[int, float]:
        """The line's numbers, by column."""
        values = map(self.number, self.cells(_COMMENT.sub("", line)))
        return {column: value for column, value in enumerate(values) if value is not None}


def _dialect(lines: list[str]) -> _Dialect:
    """The one under which the most of the table's text is numbers."""
    sample = lines[:: len(lines) // 40 + 1]

    def digits_read(dialect: _Dialect) -> int:
        cells = (cell for line in sample for cell in dialect.cells(line))
        return sum(
            sum(map(str.isdigit, cell)) for cell in cells if dialect.number(cell) is not None
        )

    # In a tie the first wins, so "0 400" is two numbers and "1.025" is near 1.
    separators = (None, ";", "\t", "|", ",")
    return max((_Dialect(s, mark) for s in separators for mark in ".,"), key=digits_read)


def read_table(path: str | os.PathLike[str], min_columns: int) -> Table:
    """Read the numeric columns below any titles. A damaged row is an error, never skipped."""
    lines = [line[:4000] for line in read_text(path).splitlines()]
    dialect = _dialect(lines)
    parsed = [dialect.numbers(line) for line in lines]
    layouts = Counter(tuple(row) for row in parsed if len(row) >= min_columns)
    if layouts.total() < 2:
        raise InputError(f"{path}: holds no table of at least {min_columns} columns of numbers")
    columns = layouts.most_common(1)[0][0]
    rows: list[list[float]] = []
    titles: tuple[str, ...] = ()
    for number, (line, row) in enumerate(zip(lines, parsed, strict=True), 1):
        if tuple(row) == columns:
            rows.append(list(row.values()))
        elif row if rows else 2 * len(row.keys() & columns) > len(columns):
            raise InputError(
                f"{path}: line {number} is not a row of {len(columns)} numbers: "
                f"{line.strip()[:60]!r}; mend it, or start it with #"
            )
        elif not rows and len(cells := dialect.cells(line.lstrip("#%! "))) > columns[-1]:
            titles = tuple(cells[column] for column in columns) if any(cells) else titles
    values = np.array(rows)
    if not np.isfinite(values).all():
        raise InputError(f"{path}: holds a number that is too large")
    return Table(values, titles)
