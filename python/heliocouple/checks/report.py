"""Runs every check on one cube, and gives each a number, an error and a verdict."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..base import (
    InputError,
    Measure,
    PathLike,
    collected_warnings,
    serial_blas,
    side_by_side,
    warn,
)
from ..couplings import Measurement, ridge_name
from ..inversion import (
    DopplerCheck,
    FlowEquations,
    FlowSolution,
    Inversion,
    at_surface,
    check_against_dopplergram,
    solve,
)
from ..jobs import TOO_NOISY, Job, disagreement, halves_in_frequency, halves_in_time
from ..kernels import Basis
from ..maps import FlowMaps, make_maps
from ..observations import LOW_COVERAGE, Cube, CubeLike, MaskLike, read_cube
from ..spectra import Ridges, Spectrum
from ..sun import SolarModel
from .consistency import compared_powers
from .ring_diagram import RingFit, fit_ring
from .shifting import SPEED, shares_of_a_shift

PASSED, FAILED, CANNOT_TELL = "passed", "failed", "cannot tell"
#: A ratio fails if, beyond twice its error, it differs from 1 by more than this.
_TOLERATED = 0.1
#: The f mode and the p modes are both aimed at this height, in Mm. Their kernels still differ a
#: little, so their ratio is allowed this much.
_OVERLAP, _TOLERATED_AT_OVERLAP = -1.0, 0.15
#: A comparison whose error passes this cannot tell.
_USELESS = 0.3
#: Rings are fitted to this many orders. They weigh the patch a little otherwise than the maps do,
#: which leaves about the second share of the flow's rms speed between the two means.
_RING_ORDERS, _WEIGHTING = 3, 0.03
#: The flow has changed too much for one map if its two halves share less than this of its power.
_LEAST_SHARED = 0.5
#: A greater share of strong field than this fails.
_MOST_STRONG = 0.05


@dataclass(frozen=True)
class Check:
    """One row of a `Report`.

    Attributes
    ----------
    name : str
        "spectrum", "dopplergram", "shift", "orders", "rings", "halves" or "reach".
    quantity : str
        What `value` is, in words.
    value, error
        NaN if nothing could be measured.
    status : str
        "passed", "failed" or "cannot tell".
    verdict : str
        What that means for the maps, in words.
    """

    name: str
    quantity: str
    value: float
    error: float
    status: str
    verdict: str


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

    @property
    def passed(self) -> bool:
        """Whether no check failed."""
        return all(check.status != FAILED for check in self.checks)

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def rows(self) -> list[tuple[str, str, str, str]]:
        """Each check's quantity, its value with its error, its status and its verdict, as text."""
        rows = []
        for check in self.checks:
            digits = 0 if abs(check.error) >= 5 else 1 if abs(check.error) >= 0.5 else 2
            digits += check.error < 0.005
            number = f"{check.value:.{digits}f} +- {check.error:.{digits}f}"
            shown = number if math.isfinite(check.value) else "-"
            rows.append((check.quantity, shown, check.status, check.verdict))
        return rows

    def __str__(self) -> str:
        widths = [max(len(row[i]) for row in self.rows()) for i in range(3)] + [0]
        return "\n".join("  ".join(map(str.ljust, row, widths)) for row in self.rows())


def _cannot_tell(name: str, quantity: str, reason: str) -> Check:
    return Check(name, quantity, math.nan, math.nan, CANNOT_TELL, reason)


def _judged(name: str, quantity: str, value: float, error: float, fault: str, sound: str) -> Check:
    """A check that has failed if there is a `fault`."""
    return Check(
        name, quantity, float(value), float(error), FAILED if fault else PASSED, fault or sound
    )


def check_spectrum(equations: FlowEquations, messages: list[str]) -> Check:
    cards = equations.settings
    prefix = f"{equations.patch.name}: "
    faults = [
        text.removeprefix(prefix) for text in messages if "filter" in text.removeprefix(prefix)
    ]
    return _judged(
        "spectrum", "misfit of the ridges (FITRMS)", cards["FITRMS"], cards["FITERR"],
        "; ".join(faults) * (cards["FITCHECK"] == FAILED), "the model describes the ridges",
    )  # fmt: skip


def check_dopplergram(check: DopplerCheck) -> Check:
    name = "dopplergram"
    quantity = "flow over the mean Dopplergram's"
    if not math.isfinite(check.slope):
        return _cannot_tell(name, quantity, check.verdict.removeprefix(f"{CANNOT_TELL}: "))
    fault = "the sign is wrong" if check.slope < -_USELESS else "the two disagree"
    r = f", with r = {check.correlation:.2f}"
    return _judged(
        name, quantity, check.slope, check.error, (fault + r) * (check.verdict == FAILED),
        f"the Sun's own surface flow agrees{r}",
    )  # fmt: skip


def check_shift(job: Job, cube: Cube, equations: FlowEquations) -> Check:
    name = "shift"
    quantity = f"share found of a shift of {SPEED:g} m/s"
    try:
        shares, error = shares_of_a_shift(job, cube, equations)
    except InputError:
        return _cannot_tell(name, quantity, "the shifted frames cannot be mapped")
    worst = shares[abs(shares - 1).argmax()]
    both = "{:.2f} westward, {:.2f} northward".format(*shares)
    if not error < _USELESS:
        return _cannot_tell(name, quantity, "the maps are too noisy")
    fault = f"the gain is wrong: {both}" * bool(abs(worst - 1) - 2 * error > _TOLERATED)
    if not fault and abs(worst - 1) > _TOLERATED:
        doubt = f"the gain looks wrong, but noise could do that: {both}"
        return Check(name, quantity, float(worst), error, CANNOT_TELL, doubt)
    return _judged(name, quantity, worst, error, fault, f"the gain is right: {both}")


def check_orders(apart: dict[str, FlowEquations]) -> Check:
    name = "orders"
    quantity = f"f mode over p modes, near {_OVERLAP:g} Mm"
    others = [equations for coupling, equations in apart.items() if "f" not in coupling]
    if "f-f" not in apart or not others:
        return _cannot_tell(name, quantity, "that needs both f-f and a coupling of p modes")
    inversion = Inversion(heights=[_OVERLAP], centred=False)
    with collected_warnings():
        f_mode, p_modes = (
            solve(replace(part, sound=None), inversion)
            for part in (apart["f-f"], sum(others[1:], others[0]))
        )
    powers = compared_powers(f_mode, p_modes)
    # The ratio is regressed on whichever of the two holds more of a flow.
    above = powers.shared
    below = powers.second
    if powers.first > powers.second and powers.shared > 3 * powers.error:
        above = powers.first
        below = powers.shared
    if max(powers.first, powers.second) < powers.error / _USELESS:
        return _cannot_tell(name, quantity, "the flow is too weak beside the noise")
    ratio = above / max(below, powers.error)
    error = powers.error / max(powers.first, powers.second) * max(ratio, 1)
    fault = abs(ratio - 1) - 2 * error > _TOLERATED_AT_OVERLAP
    return _judged(
        name, quantity, ratio, error, "the forward model does not fit both" * fault,
        "one forward model fits both",
    )  # fmt: skip


def check_rings(
    fits: tuple[RingFit, ...], apart: dict[str, FlowEquations], maps: FlowMaps
) -> Check:
    name = "rings"
    quantity = "mean flow less a ring fit's, m/s"
    speed = math.sqrt(np.nanmean(maps.mean("UX")[0] ** 2 + maps.mean("UY")[0] ** 2))
    found = []
    for fit in fits:
        ridge = ridge_name(fit.order)
        if (equations := apart.get(f"{ridge}-{ridge}")) is not None:
            ours = equations.uniform_flow()
            error = math.hypot(fit.error, _WEIGHTING * speed)
            difference = math.dist(ours, fit.velocity)
            excess = (difference - _TOLERATED * math.hypot(*fit.velocity)) / error
            both = "{} gives ({:.0f}, {:.0f}) m/s, and its ring ({:.0f}, {:.0f})"
            found.append((excess, difference, error, both.format(ridge, *ours, *fit.velocity)))
    if not found:
        return _cannot_tell(name, quantity, "none of f, p1 and p2 was both fitted and coupled")
    excess, difference, error, both = max(found)
    return _judged(
        name, quantity, difference, error, f"the two disagree: {both}" * (excess > 3),
        f"every ridge agrees within its errors; at worst, {both}",
    )  # fmt: skip


def check_halves(job: Job, cube: Cube, spectrum: Spectrum, ridges: Ridges) -> Check:
    name = "halves"
    quantity = "two halves' difference over its error"
    job = replace(job, inversion=Inversion(heights=[-0.5], centred=False))
    split = disagreement(halves_in_frequency(job, spectrum, ridges), math.sqrt(2))
    try:
        first, second = halves_in_time(job, cube)
    except InputError:
        return _cannot_tell(name, quantity, "half of the series cannot be mapped alone")
    value = disagreement([first, second])
    powers = compared_powers(first, second)
    error = value / math.sqrt(len(first.wavevectors))
    mean = (powers.first + powers.second) / 2
    fault = ""
    sound = "the errors are true, and the flow is steady"
    if split > TOO_NOISY + 2 * error:
        fault = f"the errors are too small: the noise is {split:.2f} times them"
    elif value > TOO_NOISY + 2 * error:
        kept = powers.shared / mean
        sound = f"the errors are true; the flow changes, and keeps {kept:.0%} of its power"
        if powers.shared + 2 * powers.error < _LEAST_SHARED * mean:
            fault = "the flow changes too much for one map; give --time-steps"
    return _judged(name, quantity, value, error, fault, sound)


def check_reach(solution: FlowSolution) -> Check:
    patch = solution.patch
    deepest = solution.heights.argmin()
    centre, width = (part[deepest, 0] for part in solution.resolution())
    unseen = ", ".join(f"{z:g}" for z in solution.heights[~solution.seen])
    coverage = f"{patch.coverage:.0%} of the frames were observed"
    strong = f"{patch.strong_share:.0%} of the patch is strong field"
    faults = [
        *[f"the data do not see {unseen} Mm"] * bool(unseen),
        *[f"only {coverage}"] * (patch.coverage < LOW_COVERAGE),
        *[strong] * (patch.strong_share > _MOST_STRONG),
    ]
    return _judged(
        "reach", "deepest kernel's centre and width, Mm", centre, width, "; ".join(faults),
        f"every height is seen; {coverage}; {strong}",
    )  # fmt: skip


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
    """Map a cube, and test the maps against the cube itself in seven ways.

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
        The `Report`. It takes about five times as long as the maps alone.
    """
    job = Job.of(
        measurement, inversion, basis, model, ridge_table, mask, delay, False, threads, progress
    )
    cube = read_cube(cube)
    with serial_blas():
        with collected_warnings() as messages:
            spectrum = job.spectrum(cube)
            ridges = job.ridges(spectrum)
            apart = job.equations_apart(spectrum, ridges)
            first, *others = apart.values()
            equations = sum(others, first)
            dopplergram = check_against_dopplergram(at_surface(equations))
            equations = replace(equations, settings=equations.settings | dopplergram.cards())
            solution = job.solve(equations)
        for message in messages:
            warn(message)
        maps = make_maps(solution, threads=threads)

        def fit_rings() -> tuple[RingFit, ...]:
            fits = (fit_ring(spectrum, ridges, order) for order in range(_RING_ORDERS))
            return tuple(filter(None, fits))

        # Much of each run is serial, so the slow checks share the threads among them.
        alone = replace(job, threads=max(job.threads // 2, 1), progress=False)
        shift, halves, rings, orders = side_by_side(
            min(job.threads, 2),
            lambda: check_shift(alone, cube, equations),
            lambda: check_halves(alone, cube, spectrum, ridges),
            fit_rings,
            lambda: check_orders(apart),
        )
        checks = (
            check_spectrum(equations, messages),
            check_dopplergram(dopplergram),
            shift,
            orders,
            check_rings(rings, apart, maps),
            halves,
            check_reach(solution),
        )
    return Report(checks, maps, rings, ridges, solution, dopplergram)
