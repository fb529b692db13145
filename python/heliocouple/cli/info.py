"""The info command."""

import platform
from argparse import Namespace
from collections.abc import Callable, Iterable

from .. import _core
from .._version import __version__
from ..base import InputError, collected_warnings, cpu_level, thread_count
from ..formats import NoImageError, Source, list_sources
from ..jobs import is_stored, load
from ..maps import kind_of, read_maps
from ..observations import Cube, describe, read_series, spoiled_by
from ..spectra import check_scales
from .console import say
from .options import open_cube

#: Of a longer series, only the first and the last few files and the faulty ones are described.
_MOST_DESCRIBED = 6


def _verdict(attempt: Callable[[], str]) -> tuple[bool, list[str]]:
    with collected_warnings() as messages:
        try:
            return True, [
                attempt(),
                *(f"warning: {message}" for message in dict.fromkeys(messages)),
            ]
        except InputError as error:
            return False, [f"refused: {error}"]


def _uses(args: Namespace, sources: list[Source]) -> dict[str, tuple[bool, list[str]]]:
    """What each command would make of these files together, short of reading their pixels."""

    def cube(check: Callable[[Cube], None]) -> str:
        check(found := open_cube(args, sources))
        return f"{found.shape[0]} frames of {found.cadence:g} s and {found.pixel:.4g} Mm"

    def frames() -> str:
        series = read_series(sources, False)
        return f"{len(series.present)} frames in {len(series.slots)} slots of {series.cadence:g} s"

    attempts = {
        "flows": lambda: cube(check_scales),
        "lct": lambda: cube(lambda _: None),
        "track": frames,
    }
    return {name: _verdict(attempt) for name, attempt in attempts.items()}


def _own_file(source: Source) -> list[tuple[str, str]] | None:
    if is_stored(source.name):
        return [("holds", f"saved {type(load(source.name)).__name__}")]
    if (kind := kind_of(source.name)) == "statistics":
        return [("holds", "the flow's second moments against height and latitude")]
    if kind != "maps":
        return None
    maps = read_maps(source.name)
    holds = f"maps of {', '.join(n for n in maps.names if not n.endswith('_ERR'))}"
    heights = f"{', '.join(f'{z:g}' for z in maps.heights)} Mm"
    return [
        ("holds", holds),
        ("heights", heights),
        *((k, str(v)) for k, v in maps.settings.items()),
    ]


def _show(title: str, lines: Iterable[tuple[str, str]]) -> None:
    say("\n".join([title, *(f"  {name:12} {value}" for name, value in lines)]))


def _machine() -> None:
    say(f"heliocouple {__version__} on Python {platform.python_version()}, {platform.machine()}")
    say(f"CPU level: {cpu_level()} (available: {', '.join(_core.LEVELS)})")
    say(f"threads: {thread_count(None)}")
    say(f"OpenMP: {'yes' if _core.HAS_OPENMP else 'NO, so the core runs on one thread'}")


def info(args: Namespace) -> int:
    """The status is 1 if a file cannot be opened."""
    if not args.files:
        _machine()
        return 0
    sources = list_sources(args.files, args.variable)
    images = []
    status = 0
    for index, source in enumerate(sources):
        with collected_warnings() as messages:
            try:
                if (lines := _own_file(source)) is None:
                    lines = describe(source)
                    images.append(source)
            except InputError as error:
                if isinstance(error, NoImageError) and (reason := spoiled_by(error.keywords)):
                    lines = [("left out", f"a record with no image: {reason}")]
                    images.append(source)
                else:
                    lines = [("refused", str(error))]
                    status = 1
        if min(index, len(sources) - 1 - index) < _MOST_DESCRIBED / 2 or lines[0][0] == "refused":
            _show(
                source.name,
                [*lines, *(("warning", message) for message in dict.fromkeys(messages))],
            )
        elif index == _MOST_DESCRIBED / 2:
            say(f"... {len(sources) - _MOST_DESCRIBED} more files; name one alone to see it")
    groups = [images] if images else []
    together = _uses(args, images) if images else {}
    if 1 < len(images) <= _MOST_DESCRIBED and not any(ok for ok, _ in together.values()):
        groups += [[source] for source in images]  # They may not be meant as one series.
    for group in groups:
        uses = together if group is images else _uses(args, group)
        title = f"given {group[0].name}" if len(group) == 1 else f"given all {len(group)} together"
        _show(title, ((name, line) for name, (_, lines) in uses.items() for line in lines))
    return status
