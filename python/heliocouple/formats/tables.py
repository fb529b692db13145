"""Reads numeric text tables, however they were typed or exported."""

import codecs
import csv
import os
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..base import InputError, PathLike, Reals, at_home, system_error, warn

#: A text table may have up to this many bytes.
_MAX_BYTES = 64 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Titles of two words.
_PHRASE = re.compile(
    r"\b(speed\s+of\s+sound|sound\s+speed|(half|full|line|ln|log(10)?)\s+\w*width|radial\s+order"
    r"|(mass|gas)\s+\w+|(angular|harmonic)\s+degree)\b",
    re.IGNORECASE,
)
#: A spreadsheet's last row may have one of these words as its first cell.
_TOTAL = re.compile(r"\W*((grand |sub)?totals?|sum|mean|average)\W*\d", re.IGNORECASE)
#: A name that ends in a number.
_NAME = re.compile(r"[^\W\d][^\d\t]* \d+\w?")
#: A comment starts with #, and so does a spreadsheet's error, which is a damaged cell instead.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")


@dataclass(frozen=True)
class Table:
    """Numbers as [row, column], and the columns' titles, or none if the file has no titles."""

    values: Reals
    titles: tuple[str, ...]

    def columns(self, path: PathLike, wanted: dict[str, tuple[str, ...]]) -> list[int]:
        """The columns of each name: by the first of its patterns that starts a lower-case title.

        Only a table with no titles is read by position.
        """
        if not self.titles:
            return list(range(len(wanted)))
        found: list[int] = []
        for name, patterns in wanted.items():
            matches = (
                i for p in patterns for i, title in enumerate(self.titles)
                if i not in found and re.match(p, title.lower())
            )  # fmt: skip
            if (column := next(matches, None)) is None:
                raise InputError(
                    f"{path}: none of the titles {', '.join(self.titles)[:100]} means {name}; "
                    f"title the columns {', '.join(wanted)}"
                )
            found.append(column)
        return found


def read_text(path: str | os.PathLike[str]) -> str:
    try:
        with open(at_home(path), "rb") as file:
            raw = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise system_error(path, error) from error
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
        if re.fullmatch(r"[+-]?\d\.\d+[eE][+-]?\d+", cell):  # Its point can be nothing else.
            return float(cell)
        groups = "[ ',]" if self.decimal == "." else "[ '.]"
        whole = rf"([1-9]\d?\d?({groups}\d{{3}})+|\d+)"
        mark = re.escape(self.decimal)
        if not re.fullmatch(rf"[+-]?({whole}({mark}\d*)?|{mark}\d+)([eEdD][+-]?\d+)?", cell):
            return None
        return float(re.sub("[dD]", "e", re.sub(groups, "", cell).replace(",", ".")))

    def numbers(self, line: str) -> dict[int, float]:
        """The line's numbers, by column."""
        values = map(self.number, self.cells(_COMMENT.sub("", line)))
        return {column: value for column, value in enumerate(values) if value is not None}


def _title_cells(line: str, dialect: _Dialect, count: int) -> list[str] | None:
    """A line cut into `count` titles, which may hold spaces even if spaces part the cells."""
    line = line.lstrip("#%!; \t") if line.lstrip()[:1] in "#%!" else line
    ways = [
        dialect.cells(line),
        re.split(r"\s{2,}|\t", line.strip()),
        re.split(r"\s*[,;|]\s*", line.strip()),
    ]
    ways.append(_Dialect(None, ".").cells(_PHRASE.sub(lambda m: re.sub(r"\s+", "_", m[0]), line)))
    exact = [cells for cells in ways if len(cells) == count]
    # With a separator, titles may run on past the numbers, over columns of text.
    return exact[0] if exact else ways[0] if dialect.separator and len(ways[0]) > count else None


def _titles(
    path: PathLike,
    lines: list[str],
    dialect: _Dialect,
    columns: tuple[int, ...],
    count: int,
    words: str,
) -> tuple[str, ...]:
    """The titles among the `lines` above the numbers. A line of units under them joins them."""
    scored: list[tuple[float, int, list[str]]] = []
    for index, line in enumerate(lines):
        cells = _title_cells(line, dialect, count)
        known = sum(
            bool(re.match(words, cell.lower())) for cell in cells or re.split(r"[\s,;|#]+", line)
        )
        # pandas leaves the title of its index empty.
        if cells and all(cells[column] for column in columns if column):
            scored.append((known, index, cells))
        elif known >= 3 and not scored and not re.search(r"\d{4}|: ", line):
            scored.append((known - 0.5, index, []))  # Titles, it seems, but not one to a column.
    most, index, cells = max(scored, default=(0, 0, []))
    # A heading may happen to have as many words as there are columns.
    if not most and not (cells and dialect.separator):
        return ()
    if not cells:
        raise InputError(
            f"{path}: the titles on line {index + 1} do not match its {count} columns; "
            "part them by commas or by two spaces"
        )
    units = next((below for _, at, below in scored if at == index + 1 and below), [""] * len(cells))
    return tuple(f"{cells[column]} {units[column]}".strip() for column in columns)


def _dialect(lines: list[str], min_columns: int) -> _Dialect:
    """The one under which the most of the table's text is numbers."""
    sample = lines[:: len(lines) // 40 + 1]

    def digits_read(dialect: _Dialect) -> float:
        rows = (line for line in sample if len(dialect.numbers(line)) >= min_columns)
        cells = [cell for line in rows for cell in dialect.cells(_COMMENT.sub("", line))]
        # A separator accounts for the digits of a name such as "AR 11158", and a little better.
        names = [cell for cell in cells if dialect.separator and _NAME.fullmatch(cell)]
        read = [cell for cell in cells if dialect.number(cell) is not None] + names
        return sum(sum(map(str.isdigit, cell)) for cell in read) + 0.5 * bool(names)

    # In a tie the first wins, so "0 400" is two numbers and "1.025" is near 1.
    separators = (None, ";", "\t", "|", ",")
    return max((_Dialect(s, mark) for s in separators for mark in ".,"), key=digits_read)


def read_table(
    path: str | os.PathLike[str], min_columns: int, words: str = "$^", min_rows: int = 2
) -> Table:
    """Read the numeric columns below any titles. A damaged row is an error, never skipped.

    `words` is a pattern for titles that the reader knows, and tells the titles from a heading.
    """
    lines = [line[:4000] for line in read_text(path).splitlines()]
    dialect = _dialect(lines, min_columns)
    parsed = [dialect.numbers(line) for line in lines]
    layouts = Counter(tuple(row) for row in parsed if len(row) >= min_columns)
    if layouts.total() < min_rows:
        raise InputError(f"{path}: holds no table of at least {min_columns} columns of numbers")
    columns = layouts.most_common(1)[0][0]
    rows: list[list[float]] = []
    above: list[str] = []
    titled = False
    for number, (line, row) in enumerate(zip(lines, parsed, strict=True), 1):
        if tuple(row) == columns and _TOTAL.match(line):
            warn(f"{path}: line {number} sums up the other rows, and is passed over")
        elif tuple(row) == columns:
            rows.append(list(row.values()))
        elif row if rows else 2 * len(row.keys() & columns) + titled > len(columns):
            raise InputError(
                f"{path}: line {number} is not a row of {len(columns)} numbers: "
                f"{line.strip()[:60]!r}; mend it, or start it with #"
            )
        elif not rows:
            above.append(line)
            # Under the titles, a line that is half numbers is a damaged row, and no heading.
            titled |= sum(bool(re.match(words, c.lower())) for c in dialect.cells(line)) > 1
    first = dialect.cells(_COMMENT.sub("", lines[len(above)]))
    count = max(i for i, cell in enumerate(first) if cell) + 1
    titles = _titles(path, above, dialect, columns, count, words)
    values = np.array(rows)
    if not np.isfinite(values).all():
        raise InputError(f"{path}: holds a number that is too large")
    return Table(values, titles)


def read_columns(
    path: PathLike, wanted: dict[str, tuple[str, ...]], min_rows: int = 2, only: bool = False
) -> tuple[Reals, list[str]]:
    """The `wanted` columns as [row, column], and their titles, which may be empty.

    If they are usually the `only` ones, any others that have no titles draw a warning.
    """
    table = read_table(
        path, len(wanted), "|".join(p for each in wanted.values() for p in each), min_rows
    )
    columns = table.columns(path, wanted)
    if not table.titles and only and (count := table.values.shape[1]) > len(wanted):
        warn(
            f"{path}: has {count} columns and no titles; the first are taken as {', '.join(wanted)}"
        )
    return table.values[:, columns], [table.titles[c] if table.titles else "" for c in columns]
