"""All that an inversion needs of a cube, as one value."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _core
from ..base import (
    Complexes,
    Indices,
    InputError,
    Reals,
    brief_repr,
    fourier_sum,
    frames_of,
    index_of,
)
from ..couplings import Couplings, Group, PointSpread
from ..kernels import DepthGrid, Equations, Kernels
from ..spectra import Instrument, Patch, Window
from .settings import measured_cards


@dataclass(frozen=True, eq=False)
class FlowEquations:
    """The normal equations of one cube at each of its `wavevectors`, before any regularisation.

    `squares` is the sum of |B|^2 / G, and `pairs` their number. `footprint` is the flow's and the
    noise's, as [2, q]. `mean_factor` corrects a fast mean flow, and `wave_share` is the waves' own
    part of the noise.
    """

    flow: Equations
    sound: Equations | None
    squares: Reals
    pairs: Reals
    wavevectors: Indices
    patch: Patch
    instrument: Instrument
    window: Window
    footprint: Complexes
    grid: DepthGrid
    mean_factor: float
    wave_share: float
    settings: dict[str, Any]

    __repr__ = brief_repr

    @classmethod
    def of(cls, couplings: Couplings, kernels: Kernels, core: _core.Engine) -> "FlowEquations":
        """Sum the couplings' pairs with their kernels: eq. 13."""
        return cls.with_groups(couplings, kernels, core, None)[0]

    @classmethod
    def with_groups(
        cls, couplings: Couplings, kernels: Kernels, core: _core.Engine, shapes: Reals | None
    ) -> tuple["FlowEquations", dict[Group, Equations]]:
        """The same, and the steady flow's equations of each group, for some `shapes` in depth."""
        mode_set = couplings.mode_set
        if kernels.mode_set is not mode_set:
            raise InputError(
                "these kernels belong to other couplings; call compute_kernels on these"
            )
        normal = kernels.normal_equations(couplings.blocks, core, shapes)
        equations = cls(
            flow=normal.flow,
            sound=normal.sound if kernels.has_sound else None,
            squares=normal.squares,
            pairs=normal.pairs,
            wavevectors=mode_set.shifts,
            patch=mode_set.patch,
            instrument=mode_set.instrument,
            window=mode_set.window,
            footprint=kernels.footprint.coefficients,
            grid=kernels.grid,
            mean_factor=couplings.response.mean_factor,
            wave_share=kernels.footprint.wave_share,
            settings=measured_cards(couplings, kernels),
        )
        return equations, normal.groups

    def __add__(self, other: "FlowEquations") -> "FlowEquations":
        """Those of these couplings and of others, from one mode set."""
        return replace(
            self,
            flow=self.flow + other.flow,
            sound=self.sound and other.sound and self.sound + other.sound,
            squares=self.squares + other.squares,
            pairs=self.pairs + other.pairs,
        )

    def uniform_flow(self) -> Reals:
        """The patch's mean flow (x, y) in m/s, if it is the same at every height."""
        unity = np.kron(np.eye(2), self.grid.unity)
        matrix = self.flow.matrix[0, self.origin]
        vector = self.flow.vector[0, self.origin].real
        parts = np.linalg.lstsq(unity @ matrix @ unity.T, unity @ vector)[0]
        return self.mean_factor * parts @ frames_of(self.wavevectors[self.origin])

    @property
    def origin(self) -> int:
        """The place of q = 0."""
        return int(index_of(self.wavevectors, 0 * self.wavevectors[0]))

    @property
    def sizes(self) -> Reals:
        """The length of each q, in steps of the lattice."""
        return np.hypot(*self.wavevectors.T)

    @property
    def inflation(self) -> float:
        """The window and the gaps correlate neighbouring bins, and raise every variance so much."""
        return float(self.footprint[1, self.origin].real / self.window.coverage)

    @property
    def noise_anisotropy(self) -> tuple[float, float]:
        """The noise's variance goes as 1 + this . (cos 2t, sin 2t) with the flow's direction t."""
        along, across = self.instrument.background_anisotropy
        return float((1 - self.wave_share) * along), float((1 - self.wave_share) * across)

    @property
    def central_noise(self) -> float:
        """A map's variance in the middle of the patch, over the plain sum of its q's variances."""
        x, y = (axis.mean(keepdims=True) for axis in self.patch.axes)
        points = self.wavevectors
        step = self.patch.step
        kept = PointSpread.of(self.settings)(self.patch.degree(points))
        seen, noise = fourier_sum(self.footprint * kept, points, step, x, y).ravel()
        # A spot in the middle leaves no footprint there.
        return float(noise / seen**2 if seen > 1 - 1e-3 else self.inflation) / self.window.coverage
