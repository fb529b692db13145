"""Many maps as a user names them, each taken once."""

import os
import re
from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np
import xxhash

from ..base import AnyArray, InputError, PathLike, warn
from ..formats import expand_paths
from ..inversion import FlowSolution
from ..observations import Place
from .flow_maps import FlowMaps
from .reading import kind_of, read_maps
from .synthesis import make_maps

Result: TypeAlias = FlowMaps | FlowSolution | PathLike
Results: TypeAlias = Iterable[Result] | Result


def _holds_no_maps(path: str) -> bool:
    stored = path.endswith(".npz") and os.path.isfile(path)
    return stored or kind_of(path) in ("cube", "statistics")


def listed(results: Results) -> Iterator[FlowMaps | FlowSolution | str]:
    """Of a folder, or of several files, whatever else we wrote beside the maps is passed over."""
    single = isinstance(results, FlowMaps | FlowSolution | str | os.PathLike)
    passed_over, count = [], 0
    for item in [results] if single else results:  # type: ignore[union-attr]
        if not isinstance(item, FlowMaps | FlowSolution | str | os.PathLike):
            raise InputError(f"maps, solutions or files are needed, not {type(item).__name__}")
        for each in [item] if isinstance(item, FlowMaps | FlowSolution) else expand_paths(item):
            if isinstance(each, str) and _holds_no_maps(each):
                passed_over.append(each)
            else:
                count += 1
                yield each
    saved = [path for path in passed_over if re.search(r"(?<!\.equations)\.npz$", path)]
    advice = "holds no maps; name the maps' file, or in Python give what `load` reads from it"
    if saved and not count:
        raise InputError(f"{saved[0]}: {advice}")
    if saved:
        warn(f"{saved[0]}: is passed over, since it {advice}")
    if not count:  # Opening one says what it is instead.
        yield from passed_over


def opened(item: FlowMaps | FlowSolution | str) -> FlowMaps:
    if isinstance(item, FlowSolution):
        return make_maps(item)
    return item if isinstance(item, FlowMaps) else read_maps(item)


def fingerprint(*arrays: AnyArray) -> int:
    return xxhash.xxh3_64_intdigest(b"".join(np.asarray(each).tobytes() for each in arrays))


class Repeats:
    """Finds an input that is given twice, whatever its name, since that would shrink the errors.

    A file is refused. A value in memory draws a warning, for a program may repeat one on purpose.
    """

    def __init__(self) -> None:
        self._seen: dict[int, str | None] = {}
        self._searched: set[tuple[object, ...]] = set()

    def note_search(self, place: Place) -> None:
        """Cells were looked for there. Two runs on one cube give other maps, but the same cells."""
        if place.on_surface and place.start is not None:
            if (when := (place.value, place.start, place.duration)) in self._searched:
                warn("two inputs are of one place and the same hours, so the errors are too small")
            self._searched.add(when)

    def note(self, mark: int, path: str | None) -> None:
        if mark not in self._seen:
            self._seen[mark] = path
        elif (earlier := self._seen[mark]) and path:
            again = "is given twice" if earlier == path else f"holds the same data as {earlier}"
            raise InputError(f"{path}: {again}; name each result once")
        else:
            warn("the same data are given twice, so the errors of the result are too small")


def each_once(results: Results) -> Iterator[tuple[str, FlowMaps]]:
    """The name and the maps of each of the `results`. One at a time is in memory."""
    repeats = Repeats()
    for number, item in enumerate(listed(results)):
        maps, path = opened(item), item if isinstance(item, str) else None
        where = np.array([*maps.place.value, maps.place.start or 0])
        repeats.note(fingerprint(next(iter(maps.images.values())), where), path)
        yield path or f"map {number}", maps
