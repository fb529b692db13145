"""The settings of a run, and the one place where its steps are put in order."""

import math
from dataclasses import dataclass, field, fields, replace

from ..base import (
    SOLAR_RADIUS,
    Measure,
    PathLike,
    checked,
    engine,
    made_ahead,
    serial_blas,
    thread_count,
    to_array,
)
from ..couplings import Couplings, Measurement, blocks_within
from ..inversion import (
    DopplerCheck,
    FlowEquations,
    FlowSolution,
    GroupCheck,
    Inversion,
    require_within,
    solve,
)
from ..kernels import Basis, DepthGrid, Kernels
from ..observations import Cube, MaskLike, StrongField
from ..spectra import (
    FrameTransforms,
    Spectrum,
    fit_ridges,
    read_frames,
    read_ridge_table,
    spectrum_bytes,
    spectrum_of,
)
from ..sun import SolarModel, solar_model
from .identity import code_digest, digest
from .steps import checked_equations, kernels_of, plan_couplings, with_pairs_kept

#: The bytes for each element of the normal equations. They are doubles, and are held several times
#: over while they are unfolded.
_BYTES_AN_ELEMENT = 8 * 3.6
#: About this many bytes of pairs may wait to be summed.
_BYTES_AHEAD = 1e8


@dataclass(frozen=True, eq=False)
class Stages:
    """What each step of a run made, up to the inversion.

    Stored couplings have no `spectrum`. The `frames` are kept only for the checks that need them.
    """

    spectrum: Spectrum | None
    couplings: Couplings
    kernels: Kernels
    equations: FlowEquations
    groups: GroupCheck
    dopplergram: DopplerCheck
    frames: FrameTransforms | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """Every setting of a run. Those that cannot change its result take no part in a comparison."""

    measurement: Measurement
    inversion: Inversion
    grid: DepthGrid
    ridge_table: PathLike | None
    mask: StrongField | None
    delay: float
    check_errors: bool
    threads: int = field(compare=False)
    progress: bool = field(compare=False)

    @classmethod
    @checked
    def of(
        cls,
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
    ) -> "Job":
        """Take the arguments of `infer_flows`, and refuse what is wrong before a cube is read."""
        job = cls(
            measurement or Measurement(),
            inversion or Inversion(),
            DepthGrid.of(basis or Basis(), model or solar_model()),
            ridge_table,
            None if mask is None else StrongField.of(mask),
            float(to_array(delay, "s", "the delay")),
            check_errors,
            thread_count(threads),
            progress,
        )
        require_within(job.inversion.heights, job.grid)
        if ridge_table is not None:
            read_ridge_table(ridge_table)
        if job.mask:
            job.mask.check()
        return job

    def identity(self) -> str:
        """Changes with the code, and with any setting. Files count by their contents."""
        settings = {each.name: getattr(self, each.name) for each in fields(self) if each.compare}
        settings["mask"] = self.mask and self.mask.contents
        settings["ridge_table"] = self.ridge_table and read_ridge_table(self.ridge_table)
        return digest(code_digest(), settings)

    def memory(self, cube: Cube) -> float:
        """About the most bytes that mapping a cube takes."""
        side = max(cube.shape[1:]) * cube.pixel / (2 * math.pi * SOLAR_RADIUS)
        wavevectors = math.pi * (self.measurement.max_degree * side + 1) ** 2
        offsets = (self.measurement.time_steps or 1) + 1
        unknowns = 2 * self.grid.basis.functions
        equations = _BYTES_AN_ELEMENT * offsets * wavevectors * unknowns * (unknowns + 16)
        maps = 56.0 * offsets * len(self.inversion.heights) * cube.shape[1] * cube.shape[2]
        return spectrum_bytes(cube, self.threads) * (1 + self.check_errors) + equations + maps

    def _read(self, cube: Cube) -> FrameTransforms:
        return read_frames(cube, self.mask, self.memory(cube), self.threads, self.progress)

    def measure(self, cube: Cube, keep_pairs: bool = False) -> Stages:
        """From a cube to its equations. Unless they are kept, its pairs are never all in memory."""
        with serial_blas():
            frames = self._read(cube) if self.check_errors else None
            spectrum = spectrum_of(
                frames or self._read(cube), self.delay, self.grid.model, self.threads
            )
            couplings = self._planned(spectrum)
            if keep_pairs:
                couplings = with_pairs_kept(couplings, spectrum, engine(self.threads))
            return replace(self.from_couplings(couplings), spectrum=spectrum, frames=frames)

    def _planned(self, spectrum: Spectrum) -> Couplings:
        model = self.grid.model
        ridges = fit_ridges(spectrum, table=self.ridge_table, model=model, threads=self.threads)
        with serial_blas():
            return plan_couplings(
                spectrum, ridges, self.measurement, model, engine(self.threads), self.progress
            )

    def couplings_of(self, frames: FrameTransforms) -> Couplings:
        """Those of some frames that have been read. No pair is measured until it is asked for."""
        return self._planned(spectrum_of(frames, self.delay, self.grid.model, self.threads))

    def equations_like(self, couplings: Couplings, stages: Stages) -> FlowEquations:
        """Those of other `couplings`, in the groups that the `stages` used, and with no check."""
        core = engine(self.threads)
        same = couplings.mode_set is stages.couplings.mode_set
        with serial_blas():
            kernels = stages.kernels if same else kernels_of(couplings, self.grid, core)
            return FlowEquations.of(couplings.without(stages.groups.left_out), kernels, core)

    def from_couplings(self, couplings: Couplings) -> Stages:
        """The same, from couplings on."""
        core = engine(self.threads)
        waiting = blocks_within(couplings.mode_set, _BYTES_AHEAD)
        # Much of the kernels' work is on one thread, so the first pairs are measured meanwhile.
        with serial_blas(), made_ahead(iter(couplings.blocks), waiting, self.threads) as blocks:
            kernels = kernels_of(couplings, self.grid, core)
            summed = checked_equations(couplings, kernels, core, blocks)
        return Stages(None, couplings, kernels, *summed)

    def solve(self, equations: FlowEquations) -> FlowSolution:
        with serial_blas():
            return solve(equations, self.inversion, threads=self.threads)
