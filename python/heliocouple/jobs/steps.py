"""The settings of a run, and the steps from a cube to its solution."""

import hashlib
import json
import math
import os
import pickle
from dataclasses import dataclass, replace

from ..base import (
    SOLAR_RADIUS,
    Measure,
    PathLike,
    engine,
    made_ahead,
    require_memory,
    serial_blas,
    thread_count,
    to_array,
)
from ..couplings import Correlator, Measurement, ModeSet, blocks_within, measure_probe, select_modes
from ..inversion import (
    FlowEquations,
    FlowSolution,
    Inversion,
    require_within,
    setting_cards,
    solve,
    with_doppler_check,
)
from ..kernels import Basis, DepthGrid, Kernels, tabulate_kernels
from ..observations import Cube, MaskLike, StrongField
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
#: About this many bytes of pairs may wait to be summed.
_BYTES_AHEAD = 1e8
#: Raise this whenever the maps of one cube change, so that a resumed archive does not mix two
#: kinds.
_ALGORITHM = 3
_SAMPLE_BYTES = 1 << 20


def fingerprint(path: str, settings: str) -> str:
    """Tells runs apart by their settings and by a file's size, start and middle."""
    digest = hashlib.sha256(settings.encode())
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        digest.update(str(size).encode() + file.read(_SAMPLE_BYTES))
        file.seek(size // 2)
        digest.update(file.read(_SAMPLE_BYTES))
    return digest.hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class Job:
    """Every setting of a run, and its steps."""

    measurement: Measurement
    inversion: Inversion
    grid: DepthGrid
    ridge_table: PathLike | None
    mask: StrongField | None
    delay: float
    check_errors: bool
    threads: int
    progress: bool

    @classmethod
    def of(
        cls,
        measurement: Measurement | None = None,
        inversion: Inversion | None = None,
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

    def description(self) -> str:
        """Every setting that changes the maps, as text."""
        cards = setting_cards(self.measurement, self.grid.basis, self.inversion)
        model = self.grid.model
        cards |= {"algorithm": _ALGORITHM, "check": self.check_errors, "delay": self.delay}
        cards["model"] = [f"{values.sum():.6g}" for values in (model.density, model.sound_speed)]
        if self.ridge_table is not None:
            cards["ridges"] = read_ridge_table(self.ridge_table).tolist()
        if self.mask and self.mask.path and os.path.isfile(self.mask.path):
            cards["mask"] = fingerprint(self.mask.path, "")
        elif self.mask:
            cards["mask"] = hashlib.sha256(pickle.dumps(self.mask.given)).hexdigest()
        return json.dumps(cards)

    def memory(self, cube: Cube) -> float:
        """About the most bytes that mapping a cube takes."""
        side = max(cube.shape[1:]) * cube.pixel / (2 * math.pi * SOLAR_RADIUS)
        wavevectors = math.pi * (self.measurement.max_degree * side + 1) ** 2
        offsets = (self.measurement.time_steps or 1) + 1
        unknowns = 2 * self.grid.basis.functions
        equations = _BYTES_AN_ELEMENT * offsets * wavevectors * unknowns * (unknowns + 16)
        maps = 56.0 * offsets * len(self.inversion.heights) * cube.shape[1] * cube.shape[2]
        return spectrum_bytes(cube, self.threads) + equations + maps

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

    def _mode_set(self, spectrum: Spectrum, ridges: Ridges) -> ModeSet:
        return select_modes(spectrum, ridges, self.measurement, self.grid.model)

    def _kernels(self, spectrum: Spectrum, mode_set: ModeSet) -> Kernels:
        core = engine(self.threads)
        return tabulate_kernels(mode_set, measure_probe(spectrum, mode_set, core), self.grid, core)

    def equations(self, spectrum: Spectrum, ridges: Ridges) -> FlowEquations:
        """The pairs of modes are measured and summed in blocks, and are never all in memory."""
        core = engine(self.threads)
        with serial_blas():
            mode_set = self._mode_set(spectrum, ridges)
            blocks = Correlator(spectrum, mode_set, core).blocks(self.progress)
            # Much of the kernels' work is on one thread, so the first pairs are measured meanwhile.
            with made_ahead(
                blocks, blocks_within(mode_set, _BYTES_AHEAD), self.threads
            ) as measured:
                kernels = self._kernels(spectrum, mode_set)
                return FlowEquations.of(kernels.normal_equations(measured, core), kernels)

    def equations_apart(self, spectrum: Spectrum, ridges: Ridges) -> dict[str, FlowEquations]:
        """Those of each coupling alone."""
        core = engine(self.threads)
        apart = {}
        with serial_blas():
            mode_set = self._mode_set(spectrum, ridges)
            kernels = self._kernels(spectrum, mode_set)
            for name, selection in mode_set.selections.items():
                alone = Correlator(spectrum, replace(mode_set, selections={name: selection}), core)
                normal = kernels.normal_equations(alone.blocks(False), core)
                apart[name] = FlowEquations.of(normal, kernels)
        return apart

    def unchecked(self, cube: Cube) -> FlowEquations:
        """A cube's equations."""
        spectrum = self.spectrum(cube)
        return self.equations(spectrum, self.ridges(spectrum))

    def measure(self, cube: Cube) -> FlowEquations:
        """The same, checked against the cube's mean Dopplergram."""
        with serial_blas():
            return with_doppler_check(self.unchecked(cube))

    def solve(self, equations: FlowEquations) -> FlowSolution:
        with serial_blas():
            return solve(equations, self.inversion)
