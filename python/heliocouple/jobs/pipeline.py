"""The whole job in one call."""

from ..base import Measure, PathLike, checked
from ..couplings import Measurement
from ..inversion import FlowEquations, FlowSolution, Inversion
from ..kernels import Basis
from ..maps import FlowMaps, make_maps
from ..observations import CubeLike, MaskLike, read_cube
from ..sun import SolarModel
from .halves import solve_and_check
from .job import Job


@checked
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
    """Do as `infer_flows`, but stop at the normal equations of eq. 13.

    Parameters
    ----------
    cube, measurement, basis, model, ridge_table, mask, delay
        As for `infer_flows`.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    FlowEquations
        The `FlowEquations`, to be saved, or added up by `stack_equations`.
    """
    job = Job.of(
        measurement,
        Inversion(heights=[0]),
        basis=basis,
        model=model,
        ridge_table=ridge_table,
        mask=mask,
        delay=delay,
        threads=threads,
        progress=progress,
    )
    return job.measure(read_cube(cube)).equations


@checked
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
    """Do as `infer_flows`, but stop at the Fourier coefficients.

    Parameters
    ----------
    cube, measurement, inversion, basis, model, ridge_table, mask, delay, check_errors
        As there.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    FlowSolution
        The `FlowSolution`, which holds the averaging kernels too.
    """
    job = Job.of(
        measurement,
        inversion,
        basis=basis,
        model=model,
        ridge_table=ridge_table,
        mask=mask,
        delay=delay,
        check_errors=check_errors,
        threads=threads,
        progress=progress,
    )
    return solve_and_check(job, job.measure(read_cube(cube)))


@checked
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
    """Map the flows and the sound speed under a tracked cube.

    Parameters
    ----------
    cube : Cube, path or array
        A `Cube`, or anything that `read_cube` opens.
    measurement : Measurement
        The `Measurement`; by default the optimal one.
    inversion : Inversion
        The `Inversion`; by default RLS at six heights from 0 to -5 Mm.
    basis : Basis
        The `Basis` in depth; by default 11 B-splines down to -20 Mm.
    model : SolarModel
        The `SolarModel`; by default the built-in fit to Model S.
    ridge_table : path
        A text file of frequencies and widths, as `table` in `fit_ridges`.
    mask : path or array
        Strong field to leave out: a magnetogram, or an image that is 1 there. It is a file with a
        WCS, or an array [y, x] on the cube's pixels.
    delay : quantity, str or number
        A centre-to-limb phase shift to take off: the seconds by which waves would be seen late at
        the limb; by default 0.
    check_errors : bool
        Whether to map independent halves of the data too. Their difference over its stated error
        goes into the settings HALVES and SPLIT.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    FlowMaps
        The `FlowMaps`. Their `settings` record the run, and the checks that every run makes.

    Raises
    ------
    InputError
        If the input cannot be used, or if no map of it could be right.

    Examples
    --------
    >>> import heliocouple as hc
    >>> at_rest = hc.Scene(lambda x, y, z, t: (0, 0), size=64, frames=480, pixel="1.4Mm")
    >>> maps = hc.infer_flows(hc.simulate(at_rest, orders=1), None, hc.Inversion(heights=[-1]))
    >>> maps.plane("DIV", -1).shape
    (64, 64)
    """
    solution = solve_flows(
        cube, measurement, inversion, basis=basis, model=model, ridge_table=ridge_table, mask=mask,
        delay=delay, check_errors=check_errors, threads=threads, progress=progress,
    )  # fmt: skip
    return make_maps(solution, threads=threads)
