"""The whole job in one call."""

from ..base import Measure, PathLike
from ..couplings import Measurement
from ..inversion import FlowEquations, FlowSolution, Inversion
from ..kernels import Basis
from ..maps import FlowMaps, make_maps
from ..observations import CubeLike, MaskLike, read_cube
from ..sun import SolarModel
from .halves import with_error_check
from .steps import Job


def measure_equations(
    cube: CubeLike,
    measurement: Measurement | None = None,
    *,
    basis: Basis | None = None,
    model: SolarModel | None = None,
    ridge_table: PathLike | None = None,
    mask: MaskLike | None = None,
    delay: Measure = 0.0,
    threads: int | None = None,
    progress: bool = False,
) -> FlowEquations:
    """As `infer_flows`, but stop at the normal equations, which `stack_equations` adds up."""
    surface = Inversion(heights=[0])
    job = Job.of(measurement, surface, basis, model, ridge_table, mask, threads, progress, delay)
    return job.measure(read_cube(cube))


def solve_flows(
    cube: CubeLike,
    measurement: Measurement | None = None,
    inversion: Inversion | None = None,
    *,
    basis: Basis | None = None,
    model: SolarModel | None = None,
    ridge_table: PathLike | None = None,
    mask: MaskLike | None = None,
    delay: Measure = 0.0,
    check_errors: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> FlowSolution:
    """As `infer_flows`, but stop at the Fourier coefficients."""
    job = Job.of(measurement, inversion, basis, model, ridge_table, mask, threads, progress, delay)
    cube = read_cube(cube)
    solution = job.solve(job.measure(cube))
    return with_error_check(solution, job, cube) if check_errors else solution


def infer_flows(
    cube: CubeLike,
    measurement: Measurement | None = None,
    inversion: Inversion | None = None,
    *,
    basis: Basis | None = None,
    model: SolarModel | None = None,
    ridge_table: PathLike | None = None,
    mask: MaskLike | None = None,
    delay: Measure = 0.0,
    check_errors: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> FlowMaps:
    """Map the flows and the sound speed under a tracked cube: anything that `read_cube` opens.

    `model` is by default the built-in fit to Model S. `ridge_table` is as `fit_ridges`' `table`,
    and `mask` and `delay` as `compute_spectrum`'s. `check_errors` maps independent halves of the
    data too, and puts their difference over its stated error in the settings HALVES and SPLIT.
    """
    solution = solve_flows(
        cube, measurement, inversion, basis=basis, model=model, ridge_table=ridge_table, mask=mask,
        delay=delay, check_errors=check_errors, threads=threads, progress=progress,
    )  # fmt: skip
    return make_maps(solution, threads=threads)
