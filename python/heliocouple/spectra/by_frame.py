"""All that one pass over a cube's frames gives. Its spectrum needs no more, nor do the checks."""

from dataclasses import dataclass, replace

import numpy as np

from ..base import (
    METRE,
    SOLAR_RADIUS,
    Complexes,
    Indices,
    InputError,
    Mask,
    Reals,
    fast_length,
    images_of,
    octant,
    progress_bar,
    warn_of_failures,
)
from ..observations import Cube, StrongField, real_frames, report_coverage
from .dropouts import report_dropouts
from .in_space import SpaceTransform
from .in_time import HALF, transform_time
from .instrument import MeanDopplergram, mean_dopplergram
from .patch import Patch
from .spectrum import BAND, DEGREES, Transform
from .steadiness import Steadiness, steady_frames
from .window import Window, masked_apodisation

#: The modes are stored in rings that are this wide in kR.
_RING = 220.0


def _patch_of(cube: Cube, exact_size: bool) -> Patch:
    """Unless its size is to be exact, the transform has one that is quick.

    That cuts off up to 1% of the side, where the window is nearly zero.
    """
    frames, rows, columns = cube.shape
    side = max(rows, columns)
    size = side if exact_size else 2 * fast_length(int(np.ceil(0.99 * side / 2)))
    periodic = bool(cube.cards.get("PERIODIC", False))
    return Patch(
        name=cube.name,
        frames=frames,
        shape=(rows, columns),
        pixel=cube.pixel,
        cadence=cube.cadence,
        size=size,
        origin=tuple(max(count - size, 0) // 2 for count in (columns, rows)),
        place=cube.place,
        periodic=periodic,
        curved=bool(cube.cards.get("CURVED", not periodic)),
    )


def _require_frames(name: str, observed: Mask) -> None:
    if observed.sum() < max(32, 0.1 * len(observed)):
        raise InputError(
            f"{name}: only {observed.sum()} of {len(observed)} frames hold data; the rest are "
            "NaN, constant, repeated or interpolated"
        )
    report_coverage(name, observed.sum(), len(observed))


@dataclass(frozen=True, eq=False)
class FrameTransforms:
    """Each frame of a `cube`, apodised and transformed in space.

    Attributes
    ----------
    points, series
        The modes of one octant, and the transforms as [frame, mode and image of HALF].
    window
        That of all the frames.
    weights
        The window's weight in the first half of the frames and in the second, as [2, y, x].
    velocity
        The frames are to be moved at this speed along x and y, in m/s.
    """

    cube: Cube
    patch: Patch
    points: Indices
    series: Complexes
    window: Window
    weights: Reals
    mean: MeanDopplergram | None
    steadiness: Steadiness | None
    velocity: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(
        cls, cube: Cube, mask: StrongField | None, exact: bool, threads: int, progress: bool
    ) -> "FrameTransforms":
        """Unless it is to be `exact`, each frame is held to the next, and jitter is taken out."""
        patch = _patch_of(cube, exact)
        unit = patch.step * SOLAR_RADIUS
        points = octant(DEGREES[0] / unit, min(DEGREES[1] / unit, (patch.size - 1) // 2))
        # Tiles of 4 x 4 modes stay together, in rings, so that a run of modes has nearly one kR.
        ring = (patch.degree(points // 4 * 4 + 2) // _RING).astype(int)
        points = points[np.argsort(ring, kind="stable")]
        masked = np.zeros(patch.shape, bool) if mask is None else mask.on(cube)
        taper = masked_apodisation(patch, cube.cards.get("APODIZE") == "square", masked)

        wanted = images_of(points)[:, HALF].reshape(-1, 2)
        space = SpaceTransform(cube, taper, patch.origin, patch.size, wanted)
        with progress_bar("reading", patch.frames, progress) as bar:
            space.run(threads, bar)
        sample = space.series[:, :: max(len(wanted) // 64, 1)]
        _require_frames(cube.name, observed := real_frames(sample.real, space.observed))
        steadiness = None
        if not exact:
            k = wanted * patch.step
            steadiness = steady_frames(space.series, k, observed, patch.cadence, threads)
            warn_of_failures(cube.name, [steadiness.check()])
        weight = taper**2 * (1 - space.bad_shares())
        report_dropouts(cube, space, taper**2 > 0.5)
        window = Window(weight, weight, observed, masked, None, mask.name if mask else None)
        weights = taper**2 * (1 - space.bad_shares_by_half())
        mean = mean_dopplergram(cube, space, masked)
        return cls(cube, patch, points, space.series, window, weights, mean, steadiness)

    def half(self, which: int) -> "FrameTransforms":
        """The first half of the frames (0), or the second (1), with no mean Dopplergram."""
        count = self.patch.frames // 2
        frames = slice(which * count, (which + 1) * count)
        cube = self.cube.part(frames.start, frames.stop)
        _require_frames(cube.name, observed := self.window.observed[frames])
        weight = self.weights[which]
        return replace(
            self,
            cube=cube,
            patch=replace(self.patch, frames=count, place=cube.place),
            series=self.series[frames],
            window=replace(self.window, weight=weight, noise_weight=weight, observed=observed),
            mean=None,
        )

    def moving(self, velocity: tuple[float, float]) -> "FrameTransforms":
        """The same frames, carried at a `velocity`. Their mean Dopplergram no longer holds."""
        return replace(self, velocity=velocity, mean=None)

    def in_time(self, threads: int) -> Transform:
        """Eq. 1."""
        patch = self.patch
        low, high = (int(end / patch.resolution) for end in BAND)
        bins = np.arange(low, min(high, patch.frames // 2))
        turns = None
        if any(self.velocity):
            turns = images_of(self.points)[:, HALF] @ self.velocity
            turns *= -METRE * patch.step * patch.cadence
        area = float(self.window.weight.sum())
        observed = self.window.observed
        values = transform_time(self.series, observed, patch.cadence, bins, area, threads, turns)
        return Transform(patch, self.points, bins, values)
