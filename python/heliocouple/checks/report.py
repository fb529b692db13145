"""Runs every check on one cube, and gives each a number, an error and a verdict."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import (
    Check,
    Criterion,
    InputError,
    Measure,
    PathLike,
    brief_repr,
    checked,
    engine,
    gravest,
    serial_blas,
    side_by_side,
)
from ..couplings import Correlator, Measurement, ridge_name
from ..inversion import DopplerCheck, FlowEquations, FlowSolution, Inversion
from ..jobs import TOO_NOISY, Job, Stages, disagreement, halves_in_frequency, halves_in_time
from ..kernels import Basis
from ..maps import FlowMaps, make_maps
from ..observations import LOW_COVERAGE, CubeLike, MaskLike, read_cube
from ..spectra import Ridges, Steadiness
from ..sun import SolarModel
from .consistency import compared_powers
from .ring_diagram import RingFit, fit_ring
from .shifting import SPEED, shares_of_a_shift

#: The fraction of a flow that was imposed on the frames which the maps return.
_SHIFT = Criterion(
    "shift", f"recovered fraction of an imposed {SPEED:g} m/s", 0.1, ideal=1, sigmas=2
)
#: The distance between two mean flows, in m/s. Its limit is a fraction of their speed.
_RINGS = Criterion(
    "rings", "residual from a ring fit's mean flow, m/s", 0.1, sigmas=3, max_error=40
)
#: A ratio whose error passes this tells nothing.
_USELESS_ERROR = 0.3
#: Rings are fitted to this many orders.
_RING_ORDERS = 3
#: A ring fit weighs the patch otherwise than the maps do, by this fraction of the flow's rms speed.
_RING_WEIGHTING = 0.03
#: The rms difference between the maps of alternate frequencies, over its stated error.
_NOISE = Criterion("halves", "noise over the stated errors", TOO_NOISY, sigmas=2)
#: The fraction of the flow's power that the two halves of a series do not share.
_CHANGE = Criterion("halves", "fraction of the flow's power that changes", 0.5, sigmas=2)
#: The number of heights that are not seen.
_MISPLACED = Criterion("reach", "averaging kernels that miss their heights", 0)
#: The fraction of the frames that were observed.
_COVERAGE = Criterion("reach", "fraction of the frames observed", 1 - LOW_COVERAGE, ideal=1)
#: The fraction of the patch that is strong field.
_STRONG = Criterion("reach", "fraction that is strong field", 0.05)


@dataclass(frozen=True, eq=False)
class Report:
    """Whether a cube's maps can be trusted. `check_cube` makes one, and `plot.report` draws it.

    Attributes
    ----------
    checks
        The rows. report["shift"] gives one by its name, and str(report) all as a table.
    maps : FlowMaps
        The maps that were checked, which are those of `infer_flows`.
    rings
        For each ridge, a ring-diagram fit's `order`, mean `velocity` (m/s) and `error`.
    """

    checks: tuple[Check, ...]
    maps: FlowMaps
    rings: tuple[RingFit, ...]
    ridges: Ridges
    solution: FlowSolution
    dopplergram: DopplerCheck

    __repr__ = brief_repr

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return not any(check.failed for check in self.checks)

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def rows(self) -> list[tuple[str, str, str, str]]:
        """Each check's quantity, its value with its error, its status and its verdict, as text."""
        rows: list[tuple[str, str, str, str]] = []
        for check in self.checks:
            digits = 0 if abs(check.error) >= 5 else 1 if abs(check.error) >= 0.5 else 2
            digits += check.error < 0.005
            number = f"{check.value:.{digits}f} +- {check.error:.{digits}f}"
            number = number if check.error else f"{check.value:.2g}"
            shown = number if math.isfinite(check.value) else "-"
            rows.append((check.quantity, shown, check.status, check.verdict))
        return rows

    def __str__(self) -> str:
        widths = [max(len(row[i]) for row in self.rows()) for i in range(3)] + [0]
        return "\n".join("  ".join(map(str.ljust, row, widths)) for row in self.rows())


def _as_one(name: str, checks: Sequence[Check]) -> Check:
    """One row for several `checks`, with the number of the gravest, and every fault."""
    faults = "; ".join(check.verdict for check in checks if check.failed)
    shown = gravest(checks)
    return replace(shown, name=name, verdict=faults or shown.verdict)


def check_shift(job: Job, stages: Stages) -> Check:
    try:
        shares, error = shares_of_a_shift(job, stages)
    except InputError:
        return _SHIFT.cannot_tell("the shifted frames cannot be mapped")
    if not error < _USELESS_ERROR:
        return _SHIFT.cannot_tell("the maps are too noisy")
    worst = float(shares[abs(shares - 1).argmax()])
    both = "{:.2f} westward, {:.2f} northward".format(*shares)
    check = _SHIFT.judge(
        worst, error, fault=f"the gain is wrong: {both}", sound=f"the gain is right: {both}"
    )
    if not check.failed and abs(worst - 1) > _SHIFT.limit:
        doubt = f"the gain looks wrong, but noise could do that: {both}"
        return _SHIFT.cannot_tell(doubt, worst, error)
    return check


def equations_apart(stages: Stages, threads: int) -> dict[str, FlowEquations]:
    """Those of each coupling alone, for the mean flow."""
    pairs = stages.couplings.blocks
    assert isinstance(pairs, Correlator)  # A check keeps no pairs.
    couplings = replace(stages.couplings, blocks=replace(pairs, mean_only=True, progress=False))
    couplings = couplings.without(stages.groups.left_out)
    return {
        name: FlowEquations.of(replace(couplings, blocks=blocks), stages.kernels, engine(threads))
        for name, blocks in itertools.groupby(couplings.blocks, lambda block: block.name)
    }


def check_rings(
    fits: tuple[RingFit, ...], apart: dict[str, FlowEquations], maps: FlowMaps
) -> Check:
    """Its value is that of the ridge which lies furthest past its limit."""
    speed = math.sqrt(np.nanmean(maps.mean("UX")[0] ** 2 + maps.mean("UY")[0] ** 2))
    found = []
    for fit in fits:
        ridge = ridge_name(fit.order)
        if (equations := apart.get(f"{ridge}-{ridge}")) is not None:
            ours = equations.uniform_flow()
            both = "{} gives ({:.0f}, {:.0f}) m/s, and its ring ({:.0f}, {:.0f})"
            both = both.format(ridge, *ours, *fit.velocity)
            criterion = replace(_RINGS, limit=_RINGS.limit * math.hypot(*fit.velocity))
            found.append(
                criterion.judge(
                    math.dist(ours, fit.velocity),
                    math.hypot(fit.error, _RING_WEIGHTING * speed),
                    fault=f"the two disagree: {both}",
                    sound=f"every ridge agrees within its errors; at worst, {both}",
                )
            )
    if not found:
        return _RINGS.cannot_tell("none of f, p1 and p2 was both fitted and coupled")
    return max(found, key=lambda check: (check.value - check.limit) / check.error)


def _shallow(job: Job) -> Job:
    """The halves are compared at one height."""
    return replace(job, inversion=Inversion(heights=[-0.5], centred=False))


def _mapped_halves(job: Job, stages: Stages) -> list[FlowSolution] | None:
    try:
        return halves_in_time(_shallow(job), stages)
    except InputError:
        return None


def check_halves(split: float, halves: list[FlowSolution] | None, wavevectors: int) -> Check:
    """Alternate frequencies differ by the noise, and the `halves` in time by a change of flow too.

    `split` is the first difference over its error.
    """
    error = 1 / math.sqrt(wavevectors)
    noise = _NOISE.judge(
        split, split * error, fault="the errors are too small", sound="the errors are not too small"
    )
    if halves is None:
        return replace(noise, verdict=f"{noise.verdict}; half of the series cannot be mapped alone")
    first, second = halves
    if disagreement([first, second]) * (1 - 2 * error) < TOO_NOISY:
        return replace(noise, verdict=f"{noise.verdict}; the two halves show one flow")
    powers = compared_powers(first, second)
    mean = max((powers.first + powers.second) / 2, powers.error)
    changed = max(1 - powers.shared / mean, 0)
    change = _CHANGE.judge(
        changed,
        powers.error / mean,
        fault="the flow changes too much for one map; give --time-steps, or if the frames jump in "
        "a gap, map each part alone",
        sound=f"{changed:.0%} of the flow's power changes between the two halves",
    )
    if change.failed or noise.failed:
        return _as_one("halves", [noise, change])
    return replace(noise, verdict=f"{noise.verdict}; {change.verdict}")


def check_reach(solution: FlowSolution) -> Check:
    window = solution.window
    coverage = f"{window.coverage:.0%} of the frames were observed"
    strong = f"{window.strong_share:.0%} of the patch is strong field"
    deepest = f"the deepest at {solution.resolution()[0][solution.heights.argmin(), 0]:.1f} Mm"
    sound = f"every averaging kernel is in its place, {deepest}; {coverage}; {strong}"
    checks = (
        _MISPLACED.judge(
            int(np.sum(~solution.seen)), 0.0, fault=solution.misplaced_kernels(), sound=sound
        ),
        _COVERAGE.judge(window.coverage, 0.0, fault=f"only {coverage}", sound=coverage),
        _STRONG.judge(window.strong_share, 0.0, fault=strong, sound=strong),
    )
    return _as_one("reach", checks)


@checked
def check_cube(
    cube: CubeLike,
    measurement: Measurement | None = None,
    inversion: Inversion | None = None,
    *,
    basis: Basis | None = None,
    model: SolarModel | None = None,
    ridge_table: PathLike | None = None,
    mask: MaskLike | None = None,
    delay: Measure = 0.0,
    threads: int | None = None,
    progress: bool = False,
) -> Report:
    """Map a cube, and test the maps against the cube itself in eight ways.

    Parameters
    ----------
    cube : Cube, path or array
        Anything that `read_cube` opens.
    measurement, inversion, basis, model, ridge_table, mask, delay
        As for `infer_flows`.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal.

    Returns
    -------
    Report
        The `Report`. It takes about three times as long as the maps alone.
    """
    job = Job.of(
        measurement, inversion, basis=basis, model=model, ridge_table=ridge_table, mask=mask,
        delay=delay, check_errors=True, threads=threads, progress=progress,
    )  # fmt: skip
    cube = read_cube(cube)
    with serial_blas():
        stages = job.measure(cube)
        solution = job.solve(stages.equations)
        maps = make_maps(solution, threads=threads)
        ridges = stages.couplings.ridges
        steadiness = solution.instrument.steadiness or Steadiness()

        def fit_rings() -> tuple[RingFit, ...]:
            assert stages.spectrum is not None  # Only stored couplings lack one.
            fits = (fit_ring(stages.spectrum, ridges, order) for order in range(_RING_ORDERS))
            return tuple(filter(None, fits))

        # Much of each run is serial, so the slow checks share the threads among them.
        alone = replace(job, threads=max(job.threads // 2, 1), progress=False)
        halves, shift, split, rings, apart = side_by_side(
            min(job.threads, 2),
            lambda: _mapped_halves(alone, stages),
            lambda: check_shift(alone, stages),
            lambda: disagreement(halves_in_frequency(_shallow(alone), stages), math.sqrt(2)),
            fit_rings,
            lambda: equations_apart(stages, alone.threads),
        )
        checks = (
            _as_one("spectrum", stages.couplings.checks),
            stages.dopplergram.check,
            shift,
            stages.groups.check,
            check_rings(rings, apart, maps),
            check_halves(split, halves, len(solution.wavevectors)),
            check_reach(solution),
            steadiness.check(),
        )
    return Report(checks, maps, rings, ridges, solution, stages.dopplergram)
