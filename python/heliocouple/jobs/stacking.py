"""Stacks many cubes' normal equations, here or on dask, and inverts the sum."""

import contextlib
import functools
import operator
import os
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np

from ..base import InputError, Measure, PathLike, serial_blas, to_array, to_positive
from ..inversion import FlowEquations, FlowSolution, Inversion, solve
from ..maps import Superposition
from .cluster import Scheduler, connected, run_tasks
from .storage import load

_Item: TypeAlias = tuple[FlowEquations | PathLike, Measure]
#: By default a stack is as sharp as this error allows, in m/s.
_ERROR = 20.0
#: By default it is solved at every Mm, down to this fraction of its basis's depth.
_DEPTH_FRACTION = 0.55
#: Its SOLA target at the surface is this many Mm wide.
_TARGET_WIDTH = 0.7
#: A deeper target is wider, by this fraction of its depth.
_TARGET_GROWTH = 0.1
#: On dask, each task adds up this many files.
_FILES_A_TASK = 16


def _sum(items: Iterable[_Item], radius: float) -> Superposition:
    def parts() -> Iterator[Superposition]:
        for item, centres in items:
            value = item if isinstance(item, FlowEquations) else load(item)
            if not isinstance(value, FlowEquations):
                raise InputError(f"{item}: holds no normal equations; --save-equations writes them")
            yield Superposition.of(value, centres, radius)

    with serial_blas():
        if (first := next(rest := parts(), None)) is None:
            raise InputError("there is nothing to stack")
        return functools.reduce(operator.add, rest, first)


def _sum_of_task(task: tuple[int, list[_Item]], radius: float) -> Superposition:
    return _sum(task[1], radius)


def _sum_on_dask(items: list[_Item], radius: float, client: Any, progress: bool) -> Superposition:
    items = [(i if isinstance(i, FlowEquations) else os.path.abspath(i), c) for i, c in items]
    tasks = [items[i : i + _FILES_A_TASK] for i in range(0, len(items) or 1, _FILES_A_TASK)]
    work = functools.partial(_sum_of_task, radius=radius)
    ended = run_tasks(work, list(enumerate(tasks)), client, "stacking", progress)

    def in_order() -> Iterator[Superposition]:
        """Rounding depends on the order of a sum, which must not be that in which tasks end."""
        waiting = {}
        following = 0
        for (number, _), result in ended:
            if isinstance(result, Exception):
                raise result
            waiting[number] = result
            while following in waiting:
                yield waiting.pop(following)
                following += 1

    with contextlib.closing(ended):
        return functools.reduce(operator.add, in_order())


def stack_inversion(bottom: float, method: str = "sola", **options: Any) -> Inversion:
    """A stack's defaults. With so little noise, only SOLA's targets keep the kernels smooth."""
    options.setdefault("heights", np.arange(0, _DEPTH_FRACTION * bottom - 1e-6, -1))
    if method == "sola":
        depths = abs(to_array(options["heights"], "Mm", "heights"))
        options.setdefault("widths", _TARGET_WIDTH + _TARGET_GROWTH * depths)
    if "strength" not in options and options.get("penalty") != "identity":
        options.setdefault("max_error", _ERROR)
    return Inversion(method, **options)


def superpose(
    equations: Iterable[FlowEquations | PathLike],
    centres: Iterable[Measure] | None = None,
    radius: Measure = 30.0,
    scheduler: Scheduler = None,
    workers: int = 1,
    progress: bool = False,
) -> FlowEquations:
    reach = to_positive(radius, "Mm", "the radius")
    items = zip(equations, repeat(None) if centres is None else centres, strict=centres is not None)
    with connected(scheduler, workers) as client:
        total = _sum_on_dask(list(items), reach, client, progress) if client else _sum(items, reach)
    return total.equations(reach)


def stack_equations(
    equations: Iterable[FlowEquations | PathLike],
    centres: Iterable[Measure] | None = None,
    inversion: Inversion | None = None,
    *,
    radius: Measure = 30.0,
    scheduler: Scheduler = None,
    workers: int = 1,
    progress: bool = False,
) -> FlowSolution:
    """Find the mean flow around many centres, by one inversion of all the data.

    Parameters
    ----------
    equations
        From `measure_equations`, or their files. They are taken one at a time.
    centres
        As for `stack_flows`. By default they are each cube's own outflows, and the bias of choosing
        them is taken off.
    inversion : Inversion
        By default SOLA at every Mm of depth, as sharp as an error of 20 m/s allows.
    radius : quantity, str or number
        In Mm; by default 30.
    scheduler : str or Client
        A dask scheduler's address, or a `Client`; by default this machine is used.
    workers : int
        The local processes; by default only this one.
    progress : bool
        Whether to draw progress bars on a terminal; by default not.

    Returns
    -------
    FlowSolution
        The `FlowSolution` of the mean flow.
    """
    total = superpose(equations, centres, radius, scheduler, workers, progress)
    with serial_blas():
        return solve(total, inversion or stack_inversion(total.grid.basis.bottom))
