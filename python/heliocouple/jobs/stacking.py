"""Stacks many cubes' normal equations, here or on dask, and inverts the sum."""

import contextlib
import functools
import operator
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeAlias

import numpy as np

from ..base import (
    InputError,
    Measure,
    PathLike,
    at_home,
    checked,
    serial_blas,
    to_array,
    to_positive,
)
from ..inversion import FlowEquations, FlowSolution, Inversion
from ..maps import Centres, CentresLike, Selection, Superposition, paired
from .cluster import Scheduler, connected, run_tasks
from .storage import load

_Item: TypeAlias = tuple[FlowEquations | PathLike, Centres]
_Adder: TypeAlias = Callable[[Iterable[_Item]], Superposition]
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


def _sum(items: Iterable[_Item], radius: float, selection: Selection) -> Superposition:
    def parts() -> Iterator[Superposition]:
        for item, centres in items:
            value = item if isinstance(item, FlowEquations) else load(item)
            if not isinstance(value, FlowEquations):
                raise InputError(f"{item}: holds no normal equations; --save-equations writes them")
            path = None if isinstance(item, FlowEquations) else os.fspath(item)
            yield Superposition.of(value, centres, radius, selection, path)

    with serial_blas():
        if (first := next(rest := parts(), None)) is None:
            raise InputError("there is nothing to stack")
        return functools.reduce(operator.add, rest, first)


def _sum_of_task(task: tuple[int, list[_Item]], add: _Adder) -> Superposition:
    return add(task[1])


def _sum_on_dask(items: list[_Item], add: _Adder, client: Any, progress: bool) -> Superposition:
    items = [
        (i if isinstance(i, FlowEquations) else os.path.abspath(at_home(i)), c) for i, c in items
    ]
    tasks = [items[i : i + _FILES_A_TASK] for i in range(0, len(items) or 1, _FILES_A_TASK)]
    work = functools.partial(_sum_of_task, add=add)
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
    centres: CentresLike,
    inversion: Callable[[float], Inversion],
    selection: Selection,
    radius: Measure = 30.0,
    scheduler: Scheduler = None,
    workers: int = 1,
    progress: bool = False,
) -> FlowSolution:
    """`inversion` gives the settings for a basis that has some bottom."""
    reach = to_positive(radius, "Mm", "the radius")
    items = paired(equations, centres, selection.inflows)
    add = functools.partial(_sum, radius=reach, selection=selection)
    with connected(scheduler, workers) as client:
        total = _sum_on_dask(list(items), add, client, progress) if client else add(items)
    with serial_blas():
        return total.solve(inversion(total.first.grid.basis.bottom), reach, selection)


@checked
def stack_equations(
    equations: Iterable[FlowEquations | PathLike],
    centres: CentresLike = None,
    inversion: Inversion | None = None,
    *,
    radius: Measure = 30.0,
    inflows: bool = False,
    sizes: Measure = None,
    latitudes: Measure = None,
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
        By default SOLA at every Mm of depth, as sharp as a noise of 20 m/s allows.
    radius : quantity, str or number
        In Mm; by default 30.
    inflows, sizes, latitudes
        Which cells to take, as for `stack_flows`.
    scheduler : str or Client
        A dask scheduler's address, or a `Client`; by default this machine is used.
    workers : int
        The local processes; by default only this one.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    FlowSolution
        The `FlowSolution` of the mean flow. Its maps' errors hold the scatter among the cells.
    """
    return superpose(
        equations,
        centres,
        lambda bottom: inversion or stack_inversion(bottom),
        Selection.of(inflows, sizes, latitudes),
        radius,
        scheduler,
        workers,
        progress,
    )
