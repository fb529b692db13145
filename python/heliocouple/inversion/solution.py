"""An inversion's result: the flow's Fourier coefficients, errors and averaging kernels."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import METRE, Complexes, Indices, InputError, Mask, Reals, frames_of
from ..couplings import PointSpread
from ..kernels import DepthGrid
from ..spectra import Instrument, Patch, Window

#: The distance between a Gaussian's quartiles, in standard deviations.
_GAUSSIAN_QUARTILES = 1.349
#: A height is seen if its kernel's centre misses it by less than this fraction of its depth.
_NEAR_FRACTION = 0.15
#: It is also seen if the centre lies within this many Mm.
_NEAR = 0.7


@dataclass(frozen=True, eq=False)
class SoundSolution:
    """dc/c times the footprint, and its variance, as [harmonic, height, q]."""

    value: Complexes
    variance: Reals
    averaging: Reals  # [height, q, function]
    correlation: Reals | None  # of the noise, as [q, height, height]


@dataclass(frozen=True, eq=False)
class Subsets:
    """What each of some subsets of a stack's centres adds to it, from which their scatter follows.

    Before the inversion, `flow` and `sound` are parts of b, as [subset, q, unknown]. After it, they
    are parts of the steady solution, as [subset, height, ..., q].
    """

    share: Reals  # of the stack's information
    footprint: Complexes  # [subset, q]
    flow: Complexes
    sound: Complexes | None


@dataclass(frozen=True, eq=False)
class FlowSolution:
    """The transform of the flow times the window's footprint.

    The flow goes as exp(i q.x - i sigma t), with x from the transform's first pixel and t from the
    first frame.

    Attributes
    ----------
    heights : ndarray
        In Mm.
    wavevectors, step
        The lattice points q, and what turns them into rad/Mm.
    frequencies
        Each harmonic's sigma, in rad/s.
    velocity : Complexes
        In m/s, as [harmonic, height, part, q]. The parts are along qhat (poloidal), along qhat x
        e_z (toroidal), and upward.
    variance : ndarray
        That of `velocity`; infinite where nothing was measured.
    misfit : ndarray
        The mean of abs(B)^2 / G at each q, which is 1 for pure noise.
    sound : SoundSolution
        Has the `value` and the `variance` of dc/c, unless the method is the paper's.
    """

    heights: Reals
    wavevectors: Indices
    velocity: Complexes
    variance: Reals
    misfit: Reals
    settings: dict[str, Any]
    patch: Patch
    instrument: Instrument
    window: Window
    footprint: Complexes  # [the flow's and the noise's, q]
    grid: DepthGrid
    averaging: Reals  # [height, poloidal and toroidal, q, function]
    target_widths: Reals  # of the SOLA targets; empty for RLS
    sound: SoundSolution | None
    # The releases that stored formats 1 to 4 kept neither of these.
    upward_averaging: Reals | None  # of u_z / (i q), as [height, q, function]
    correlation: Reals | None  # of the noise, as [q, height and part, the same again]
    subsets: Subsets | None  # Only a stack has these.

    def __repr__(self) -> str:
        heights = ", ".join(f"{height:g}" for height in self.heights)
        return (
            f"<FlowSolution of {self.patch.name} at {heights} Mm, on {len(self.wavevectors)} "
            f"wavevectors and {len(self.velocity)} frequencies>"
        )

    @property
    def step(self) -> float:
        return self.patch.step

    @property
    def point_spread(self) -> PointSpread:
        """That of its maps. Called with qR, it gives the share of the flow that they keep."""
        return PointSpread.of(self.settings)

    @property
    def frequencies(self) -> Reals:
        return np.arange(len(self.velocity)) * self.patch.resolution

    @property
    def poloidal_potential(self) -> Complexes:
        """P in m^3/s as [harmonic, height, q], where rho u = curl curl (rho P e_z) + ...

        It is NaN at q = 0.
        """
        return self.velocity[:, :, 2] * self._inverse_wavenumber() ** 2

    @property
    def toroidal_potential(self) -> Complexes:
        """T in m^2/s as [harmonic, height, q], where u = ... + curl (T e_z); NaN at q = 0."""
        return -1j * self.velocity[:, :, 1] * self._inverse_wavenumber()

    def _inverse_wavenumber(self) -> Reals:
        length = np.hypot(*self.wavevectors.T) * self.step * METRE
        return 1 / np.where(length > 0, length, np.nan)

    def averaging_kernels(self, height: Reals, q: tuple[int, int] | None = None) -> Reals:
        """The averaging kernels for each Mm, as [target height, poloidal and toroidal, `height`].

        They are those of the lattice point `q`, or by default the mean over all that were measured.
        They are zero above the model's top and below the basis's bottom.
        """
        return self._kernels(self.averaging, self.variance[0, :, :2], height, q)

    def sound_kernels(self, height: Reals, q: tuple[int, int] | None = None) -> Reals:
        """The same for dc/c, as [target height, `height`]."""
        if self.sound is None:
            raise InputError("this solution has no sound speed; the default method measures it")
        return self._kernels(self.sound.averaging, self.sound.variance[0], height, q)

    def _kernels(
        self, averaging: Reals, variance: Reals, height: Reals, q: tuple[int, int] | None
    ) -> Reals:
        weight = np.isfinite(variance)
        if q is not None:
            weight = np.broadcast_to((self.wavevectors == q).all(axis=1), variance.shape)
            if not weight.any():
                raise InputError(f"q = {q} is not among the solution's lattice points")
        mean = np.einsum("...q,...qj->...j", weight, averaging)
        mean /= np.maximum(weight.sum(axis=-1), 1)[..., None]
        z = np.asarray(height, dtype=float)
        inside = (z >= self.grid.basis.bottom) & (z <= self.grid.model.height[-1])
        return mean @ self.grid.functions(z).T * inside

    def resolution(self) -> tuple[Reals, Reals]:
        """The mean averaging kernels' centres and widths in Mm, each as [height, 2].

        The centre is the median of the kernel's magnitude. The width is the standard deviation of
        the Gaussian that has the same quartiles, so side lobes make a kernel wider.
        """
        return centre_and_width(self.averaging_kernels, self.grid)

    @property
    def seen(self) -> Mask:
        """For each height, whether the poloidal averaging kernel is centred near it."""
        off = abs(self.resolution()[0][:, 0] - self.heights)
        return off < np.maximum(_NEAR_FRACTION * abs(self.heights), _NEAR)

    @property
    def uniform_response(self) -> Reals:
        """The integral of each height's mean poloidal averaging kernel, which should be 1."""
        grid = self.grid
        return self.averaging_kernels(grid.height)[:, 0] @ grid.weight

    def misplaced_kernels(self) -> str:
        """Where the averaging kernels of the heights that are not seen lie, in words."""
        unseen = ~self.seen
        wanted = ", ".join(f"{z:g}" for z in self.heights[unseen])
        found = ", ".join(f"{z:.1f}" for z in self.resolution()[0][unseen, 0])
        return f"the averaging kernel for {wanted} Mm is centred at {found} Mm"

    def cartesian(self) -> tuple[Complexes, Reals]:
        """u_x, u_y and u_z, and their variances, with zeros where nothing was measured."""
        turn = np.zeros((len(self.wavevectors), 3, 3))
        turn[:, :2, :2] = frames_of(self.wavevectors)
        turn[:, 2, 2] = 1
        variance = np.nan_to_num(self.variance, posinf=0)
        return (
            np.einsum("shpq,qpc->shcq", self.velocity, turn),
            np.einsum("shpq,qpc->shcq", variance, turn**2),
        )


def centre_and_width(kernels: Callable[[Reals], Reals], grid: DepthGrid) -> tuple[Reals, Reals]:
    z = np.linspace(grid.basis.bottom, grid.model.height[-1], 1000)
    share = np.cumsum(abs(kernels(z)), axis=-1)
    quartiles = [z[(share >= p * share[..., -1:]).argmax(axis=-1)] for p in (0.25, 0.5, 0.75)]
    low, middle, high = np.where(share[..., -1] > 0, quartiles, np.nan)
    return middle, (high - low) / _GAUSSIAN_QUARTILES
