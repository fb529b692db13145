"""Holds the arguments of every public function to their annotations.

Those with a unit are converted by the function itself, through `to_array`.
"""

import functools
import inspect
import numbers
import os
import types
import typing
from collections import abc
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .errors import InputError
from .units import to_count, to_number

P = ParamSpec("P")
T = TypeVar("T")
#: Where a user gets the values that are most often mistaken for each other.
_SOURCES = {
    "FlowMaps": "`read_maps` reads those of a file, and `make_maps` makes those of a solution",
    "FlowSolution": "`solve_flows` gives one, and `load` reads that of `flows --save-solution`",
    "Cube": "`read_cube` opens one",
}


def _kinds(annotation: Any) -> list[Any]:
    """The classes of an annotation's alternatives."""
    origin = typing.get_origin(annotation) or annotation
    if origin in (typing.Union, types.UnionType):
        return [kind for each in typing.get_args(annotation) for kind in _kinds(each)]
    # An alias of the `type` statement, as the newest NumPy's NDArray is, holds its meaning.
    return _kinds(origin.__value__) if hasattr(origin, "__value__") else [origin]


def _fits(value: object, kind: Any) -> bool:
    if kind in (Any, inspect.Parameter.empty) or not isinstance(kind, type):
        return True
    if kind is bool:
        one = isinstance(value, np.ndarray) and value.size == 1
        return one or isinstance(value, numbers.Real | np.bool | None)
    if kind in (int, float):
        return isinstance(value, numbers.Integral if kind is int else numbers.Real)
    if kind in (tuple, np.ndarray, abc.Sequence):
        return isinstance(value, abc.Iterable | numbers.Real | os.PathLike)
    if kind.__module__.startswith("matplotlib"):  # Its figures and axes come in many classes.
        return any(each.__module__.startswith("matplotlib") for each in type(value).__mro__)
    return isinstance(value, kind)


def _converted(value: object, kinds: list[Any], name: str) -> object:
    if any(_fits(value, kind) for kind in kinds):
        return value
    if value is not None and (int in kinds or float in kinds):
        return to_number(value, "", name) if float in kinds else to_count(value, name)
    wanted = [
        kind.__name__.replace("Callable", "function") for kind in kinds if kind is not type(None)
    ]
    source = f"; {_SOURCES[wanted[0]]}" if wanted[0] in _SOURCES else ""
    raise InputError(
        f"{name} must be a {' or '.join(wanted)}, not a {type(value).__name__}{source}"
    )


def checked(function: Callable[P, T]) -> Callable[P, T]:
    """Convert numbers of other libraries, and refuse an argument of any other type."""

    @functools.cache
    def parameters() -> dict[str, list[Any]]:
        stated = inspect.signature(function).parameters
        return {name: _kinds(each.annotation) for name, each in stated.items()}

    def converted(name: str, value: object) -> Any:
        title = f"`{name}` of {function.__qualname__.removesuffix('.__init__')}"
        return _converted(value, parameters().get(name, [Any]), title)

    @functools.wraps(function)
    def call(*args: Any, **options: Any) -> T:
        names = [*parameters(), *[""] * len(args)]
        return function(
            *map(converted, names, args),
            **{name: converted(name, value) for name, value in options.items()},
        )

    return call
