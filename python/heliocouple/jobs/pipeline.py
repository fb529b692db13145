"""The whole job in one call."""

from ..base import PathLike, engine, serial_blas
from ..couplings import Measurement, measure_blocks, plan_survey
from ..inversion import FlowSolution, Inversion, accumulate, require_within, solve
from ..kernels import Basis, DepthGrid, tabulate_kernels
from ..maps import FlowMaps, make_maps
from ..observations import CubeLike, read_cube
from ..spectra import compute_spectrum, fit_ridges, read_ridge_table
from ..sun import SolarModel, solar_model


def solve_flows(
    cube: CubeLike,
    measurement: Measurement | None = None,
    inversion: Inversion | None = None,
    *,
    basis: Basis | None = None,
    model: SolarModel | None = None,
    ridge_table: PathLike | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> FlowSolution:
    """As `infer_flows`, but stop at the Fourier coefficients."""
    measurement, inversion = measurement or Measurement(), inversion or Inversion()
    core, grid = engine(threads), DepthGrid.of(basis or Basis(), model or solar_model())
    require_within(inversion.heights, grid)
    if ridge_table is not None:
        read_ridge_table(ridge_table)  # A bad table is refused before the cube is read.
    spectrum = compute_spectrum(
        read_cube(cube),
        exact_size=measurement.method == "paper",
        threads=threads,
        progress=progress,
    )
    with serial_blas():
        survey = plan_survey(spectrum, fit_ridges(spectrum, table=ridge_table), measurement)
        kernels = tabulate_kernels(survey, grid, core)
        blocks = measure_blocks(spectrum, survey, grid.model, core, progress)
        return solve(accumulate(kernels, blocks, core), kernels, inversion)


def infer_flows(
    cube: CubeLike,
    measurement: Measurement | None = None,
    inversion: Inversion | None = None,
    *,
    basis: Basis | None = None,
    model: SolarModel | None = None,
    ridge_table: PathLike | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> FlowMaps:
    """Map the flows under a tracked Doppler cube: a `Cube`, or the files that `read_cube` opens.

    `model` is by default the built-in fit to Model S. `ridge_table` is as `fit_ridges`' `table`.
    The pairs of modes are measured and summed in blocks, and are never all in memory.
    """
    solution = solve_flows(
        cube,
        measurement,
        inversion,
        basis=basis,
        model=model,
        ridge_table=ridge_table,
        threads=threads,
        progress=progress,
    )
    return make_maps(solution)
