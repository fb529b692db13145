"""Moves a cube's frames at a known speed, and sees how much of it the maps return."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..base import METRE, Reals, centred, collected_warnings, engine, fast_length
from ..inversion import FlowEquations, FlowSolution, at_surface
from ..jobs import Job, Stages
from ..maps import make_maps
from ..observations import Cube, static_image
from ..spectra import in_middle

#: The frames are moved at this speed along each axis, in m/s.
SPEED = 100.0
#: A shift also changes the noise, by about this fraction of itself.
_NOISE_FRACTION = 0.5
#: No recovered fraction is known better than this.
_MIN_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class _Moving:
    """The frames of a `cube` less its `static` image, moving at `velocity` (x, y) in m/s."""

    cube: Cube
    static: Reals
    velocity: tuple[float, float]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.cube.shape

    def read(self, start: int, out: Reals) -> None:
        cube = self.cube
        count, rows, columns = self.shape
        cube.pixels.read(start, out)
        size = fast_length(rows), fast_length(columns)
        for index, frame in enumerate(out, start):
            if (bad := ~np.isfinite(frame)).all() or frame[~bad].min() == frame[~bad].max():
                continue
            frame -= self.static
            frame -= frame[~bad].mean()
            frame[bad] = 0
            x, y = np.multiply(
                self.velocity, METRE * cube.cadence * (index - count / 2) / cube.pixel
            )
            spectrum = scipy.fft.rfft2(frame, size)
            spectrum *= np.exp(-2j * np.pi * x * np.fft.rfftfreq(size[1])).astype(np.complex64)
            spectrum *= np.exp(-2j * np.pi * y * np.fft.fftfreq(size[0])).astype(np.complex64)[
                :, None
            ]
            frame[:] = scipy.fft.irfft2(spectrum, size, overwrite_x=True)[:rows, :columns]
            frame[np.roll(bad, (round(y), round(x)), (0, 1))] = np.nan


def _middle_flow(solution: FlowSolution) -> Reals:
    """The means of UX and UY over the middle of the patch."""
    maps = make_maps(solution, threads=1)
    patch = solution.patch
    y, x = (centred(count, patch.pixel) for count in patch.shape)
    middle = in_middle(patch, x, y[:, None])
    return np.array([np.nanmean(maps.plane(name, 0)[middle]) for name in ("UX", "UY")])


def shares_of_a_shift(job: Job, cube: Cube, stages: Stages) -> tuple[Reals, float]:
    """The shares of a shift to the west and of one to the north that come back, and their error.

    The frames are moved to the north-west, and then to the south-west. What wraps round their edges
    stays in the rim of the window. The groups that were left out of the `stages` stay out.
    """
    static = static_image(cube).image
    equations, left_out = stages.equations, stages.groups.left_out
    still = at_surface(equations)

    def found(velocity: tuple[float, float]) -> Reals:
        moved = job.measure(replace(cube, pixels=_Moving(cube, static, velocity)))
        alike = moved.equations
        if moved.groups.left_out != left_out:
            couplings = moved.couplings.without(left_out)
            alike = FlowEquations.of(couplings, moved.kernels, engine(job.threads))
        return _middle_flow(at_surface(alike))

    with collected_warnings():  # The cube at rest has drawn them already.
        north, south = found((SPEED, SPEED)), found((SPEED, -SPEED))
        at_rest = _middle_flow(still)
    shares = np.array([(north[0] + south[0]) / 2 - at_rest[0], (north[1] - south[1]) / 2])
    noise = np.sqrt(np.nan_to_num(still.variance[0, 0, :2, equations.origin], posinf=0).mean())
    return shares / SPEED, float(np.hypot(_NOISE_FRACTION * noise / SPEED, _MIN_ERROR))
