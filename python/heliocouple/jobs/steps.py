"""The settings of a run, and the steps from a cube to its solution."""

from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from ..base import Measure, PathLike, engine, serial_blas, side_by_side, thread_count, to_array
from ..couplings import Correlator, Measurement, blocks_within, measure_probe, plan_survey
from ..inversion import FlowEquations, FlowSolution, Inversion, require_within, solve
from ..kernels import Basis, DepthGrid, tabulate_kernels
from ..observations import Cube, MaskLike
from ..spectra import Ridges, Spectrum, compute_spectrum, fit_ridges, read_ridge_table
from ..sun import SolarModel, resonances_of, solar_model

#: The blocks of pairs that wait for their kernels could fill no more memory than this.
_EARLY_BYTES = 3e8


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

    def spectrum(self, cube: Cube) -> Spectrum:
        paper = self.measurement.method == "paper"
        return compute_spectrum(
            cube,
            exact_size=paper,
            mask=self.mask,
            delay=self.delay,
            threads=self.threads,
            progress=self.progress,
        )

    def ridges(self, spectrum: Spectrum) -> Ridges:
        asymmetric, threads = self.measurement.method != "paper", thread_count(self.threads)
        fit = partial(
            fit_ridges, spectrum, table=self.ridge_table, asymmetric=asymmetric, threads=threads
        )
        # The fit is mostly on one core. Another finds the model's resonances, which are then kept.
        find = partial(resonances_of, self.grid.model, False, np.ones(1))
        with serial_blas():
            ridges: Ridges = side_by_side(threads, fit, find)[0]
        return ridges

    def equations(self, spectrum: Spectrum, ridges: Ridges) -> FlowEquations:
        """The pairs of modes are measured and summed in blocks, and are never all in memory."""
        core = engine(self.threads)
        with serial_blas():
            survey = plan_survey(spectrum, ridges, self.measurement, self.grid.model)
            probe = measure_probe(spectrum, survey, core)
            # The kernels are mostly NumPy on one core, so the others start on the pairs meanwhile.
            overlap = core.threads > 1 and not survey.deep
            count = blocks_within(survey, _EARLY_BYTES) if overlap else 0
            own, others = (engine(1), engine(core.threads - 1)) if count else (core, core)
            kernels, early = side_by_side(
                core.threads,
                lambda: tabulate_kernels(survey, probe, self.grid, own),
                lambda: list(Correlator(spectrum, survey, others).blocks(False, slice(count))),
            )
            streaming = Correlator(spectrum, survey, core, streaming=True)
            rest = streaming.blocks(self.progress, slice(count, None))
            return FlowEquations.of(kernels.normal_equations(chain(early, rest), core), kernels)

    def measure(self, cube: Cube) -> FlowEquations:
        return self.equations(spectrum := self.spectrum(cube), self.ridges(spectrum))

    def solve(self, equations: FlowEquations) -> FlowSolution:
        with serial_blas():
            return solve(equations, self.inversion)
