"""The settings of a run, and the steps from a cube to its solution."""

import math
from dataclasses import dataclass

from ..base import (
    SOLAR_RADIUS,
    Measure,
    PathLike,
    collected_warnings,
    engine,
    require_memory,
    serial_blas,
    thread_count,
    to_array,
)
from ..couplings import Correlator, Measurement, measure_probe, plan_survey
from ..inversion import (
    FlowEquations,
    FlowSolution,
    Inversion,
    require_within,
    solve,
    with_doppler_check,
)
from ..kernels import Basis, DepthGrid, tabulate_kernels
from ..observations import Cube, MaskLike, open_mask
from ..spectra import (
    Ridges,
    Spectrum,
    check_scales,
    compute_spectrum,
    fit_ridges,
    read_ridge_table,
    spectrum_bytes,
)
from ..sun import SolarModel, solar_model

#: The normal equations are doubles, and are held about this many bytes over while they are
#: unfolded.
_BYTES_AN_ELEMENT = 8 * 3.6


@dataclass(frozen=True, eq=False)
class Job:
    """Every setting of a run, and its steps."""

    measurement: Measurement
    inversion: Inversion
    grid: DepthGrid
    ridge_table: PathLike | None
    mask: MaskLike | None
    threads: int | None
    progress: bool
    delay: float

    @classmethod
    def of(
        cls,
        measurement: Measurement | None = None,
        inversion: Inversion | None = None,
        basis: Basis | None = None,
        model: SolarModel | None = None,
        ridge_table: PathLike | None = None,
        mask: MaskLike | None = None,
        threads: int | None = None,
        progress: bool = False,
        delay: Measure = 0.0,
    ) -> "Job":
        """Fill in the defaults, and refuse what is wrong before a cube is read."""
        inversion, grid = (
            inversion or Inversion(),
            DepthGrid.of(basis or Basis(), model or solar_model()),
        )
        require_within(inversion.heights, grid)
        if ridge_table is not None:
            read_ridge_table(ridge_table)
        if mask is not None:
            with collected_warnings():  # They come when it is used.
                open_mask(mask)
        return cls(
            measurement or Measurement(),
            inversion,
            grid,
            ridge_table,
            mask,
            thread_count(threads),
            progress,
            float(to_array(delay, "s", "the delay")),
        )

    def memory(self, cube: Cube) -> float:
        """About the most bytes that mapping a cube takes."""
        side = max(cube.shape[1:]) * cube.pixel / (2 * math.pi * SOLAR_RADIUS)
        wavevectors = math.pi * (self.measurement.max_degree * side + 1) ** 2
        offsets = (self.measurement.time_steps or 1) + 1
        unknowns = 2 * self.grid.basis.functions
        equations = _BYTES_AN_ELEMENT * offsets * wavevectors * unknowns * (unknowns + 16)
        maps = 56.0 * offsets * len(self.inversion.heights) * cube.shape[1] * cube.shape[2]
        return spectrum_bytes(cube, thread_count(self.threads)) + equations + maps

    def spectrum(self, cube: Cube) -> Spectrum:
        check_scales(cube)
        require_memory(cube.name, self.memory(cube))
        return compute_spectrum(
            cube,
            mask=self.mask,
            delay=self.delay,
            model=self.grid.model,
            threads=self.threads,
            progress=self.progress,
        )

    def ridges(self, spectrum: Spectrum) -> Ridges:
        model = self.grid.model
        return fit_ridges(spectrum, table=self.ridge_table, model=model, threads=self.threads)

    def equations(self, spectrum: Spectrum, ridges: Ridges) -> FlowEquations:
        """The pairs of modes are measured and summed in blocks, and are never all in memory."""
        core = engine(self.threads)
        with serial_blas():
            survey = plan_survey(spectrum, ridges, self.measurement, self.grid.model)
            kernels = tabulate_kernels(
                survey, measure_probe(spectrum, survey, core), self.grid, core
            )
            blocks = Correlator(spectrum, survey, core, streaming=True).blocks(self.progress)
            return with_doppler_check(
                FlowEquations.of(kernels.normal_equations(blocks, core), kernels)
            )

    def measure(self, cube: Cube) -> FlowEquations:
        return self.equations(spectrum := self.spectrum(cube), self.ridges(spectrum))

    def solve(self, equations: FlowEquations) -> FlowSolution:
        with serial_blas():
            return solve(equations, self.inversion)
