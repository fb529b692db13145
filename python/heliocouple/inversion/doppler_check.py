"""Compares the mapped flow at the surface with the cube's own mean Dopplergram: eq. 16.

Averaged over hours, a Dopplergram shows the surface flow along the line of sight. The estimator
never uses that mean, so it is an independent measure of the same flow.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import (
    CANNOT_TELL,
    SOLAR_RADIUS,
    Check,
    Complexes,
    Criterion,
    Mask,
    Reals,
    fourier_sum,
    frames_of,
    smoothed,
    warn,
)
from ..observations import Mtf, Sight
from ..spectra import Instrument, MeanDopplergram
from .solution import FlowSolution

#: Our flow along the line of sight over the mean Dopplergram's, which is eq. 16.
_RATIO = Criterion(
    "dopplergram", "ratio to the mean Dopplergram", limit=0.08, ideal=1, sigmas=2.5, max_error=0.15
)
#: The two images are compared in a band that fades in and out between these qR.
_BAND = (25.0, 60.0, 220.0, 280.0)
#: Rotation, the limb shift and the mean flow are taken off both, as a polynomial of this degree.
_SMOOTH_DEGREE = 4
#: The comparison fades in between these fractions of the footprint's peak.
_TAPER = (0.5, 0.85)
#: The slope of the MTF at these long waves lies between none and this, for each unit of kR.
_STEEPEST_MTF = 8e-4
#: Past this angle from disc centre, in radians, foreshortening measures that slope best.
_FORESHORTENED = math.radians(25)
#: A flow may differ from the surface's by this fraction, for each Mm that its kernel lies deeper.
_SHEAR = 0.08
#: The errors are the scatter of the ratio when each of this many parts along a side is left out.
_PARTS = 5
#: A steady image with less than this fraction of the expected power has had its mean removed.
_REMOVED = 0.15
#: A pixel is plage if it lies this many times further out than the median one. That is 4 sigma.
_OUTLYING = 6.0
#: Such pixels are found this many times, each without those that were found before.
_CLIPPINGS = 3
#: Our noise hides the flow if that has less than this fraction of its power.
_HIDDEN = 0.5
#: A ratio below this has the wrong sign.
_REVERSED = -0.3


@dataclass(frozen=True, eq=False)
class DopplerCheck:
    """Our flow along the line of sight against the mean Dopplergram.

    Attributes
    ----------
    check : Check
        Its value is the ratio of ours to the Dopplergram's.
    correlation : float
        Pearson's r, or NaN.
    images : ndarray
        Ours and the Dopplergram, filtered alike, as [2, y, x] in m/s away from the observer.
    pixel : float
        Theirs, in Mm.
    """

    check: Check
    correlation: float = math.nan
    images: Reals | None = None
    pixel: float = math.nan

    def cards(self) -> dict[str, Any]:
        check = self.check
        if not math.isfinite(check.value):
            return {"DOPCHECK": check.card}
        numbers = {"DOPSLOPE": check.value, "DOPERR": check.error, "DOPCORR": self.correlation}
        return {key: round(value, 3) for key, value in numbers.items()} | {"DOPCHECK": check.card}


def _not_checked(reason: str) -> DopplerCheck:
    return DopplerCheck(_RATIO.cannot_tell(reason))


def doppler_summary(cards: dict[str, Any]) -> str:
    """The check's cards, in a sentence."""
    if cards["DOPCHECK"].startswith(CANNOT_TELL):
        reason = cards["DOPCHECK"].removeprefix(f"{CANNOT_TELL}: ")
        return f"not checked against the mean Dopplergram, because {reason}"
    return (
        f"the surface flow is {cards['DOPSLOPE']:.2f} +- {cards['DOPERR']:.2f} times the mean "
        f"Dopplergram's, with r = {cards['DOPCORR']:.2f}"
    )


def _band(degree: Reals) -> Reals:
    return np.interp(degree, _BAND, [0, 1, 1, 0])


def _quiet_weight(image: Reals, smooth: Reals, used: Mask) -> Reals:
    """A taper that leaves out the pixels whose speed no flow explains, and their neighbours.

    They stand far out from the `used` pixels, once the `smooth` shapes [y, x, shape] are off.
    """
    outlying = np.zeros_like(used)
    for _ in range(_CLIPPINGS if used.any() else 0):
        kept = used & ~outlying
        left = abs(image - smooth @ np.linalg.lstsq(smooth[kept], image[kept])[0])
        outlying = used & (left > _OUTLYING * np.median(left[kept]))
    return (1 - 4 * smoothed(outlying.astype(float), 0.7)).clip(0)


class _Comparison:
    """The images of one solution and one mean Dopplergram, on the second's pixels."""

    def __init__(self, solution: FlowSolution, mean: MeanDopplergram, sight: Sight) -> None:
        patch = solution.patch
        self._solution = solution
        self._pixel = pixel = patch.pixel * mean.block
        self._block = mean.block
        self._sight = sight
        self._axes = [
            axis[0] + (mean.block - 1) / 2 * patch.pixel + pixel * np.arange(count)
            for axis, count in zip(patch.axes, mean.images.shape[:0:-1], strict=True)
        ]
        x, y = (coarse - axis.mean() for coarse, axis in zip(self._axes, patch.axes, strict=True))
        self._to_observer = sight.to_observer(x, y[:, None])
        footprint, self._noise_footprint = self._in_space(solution.footprint)
        self.taper = np.interp(footprint / footprint.max(), _TAPER, [0, 1])
        self.taper *= np.isfinite(mean.images).all(axis=0)
        across, up = np.meshgrid(x / x.max(), y / y.max())
        smooth = np.polynomial.legendre.legvander2d(across, up, [_SMOOTH_DEGREE] * 2)
        smooth = smooth[
            ..., np.add.outer(*[np.arange(_SMOOTH_DEGREE + 1)] * 2).ravel() <= _SMOOTH_DEGREE
        ]
        self.taper *= _quiet_weight(mean.images.mean(axis=0), smooth, self.taper > 0)
        self._footprint = np.where(self.taper > 0, footprint, np.inf)
        tapered = smooth * self.taper[..., None]
        self._smooth = np.linalg.qr(tapered.reshape(self.taper.size, -1))[0]

    def _in_space(self, values: Complexes) -> Reals:
        solution = self._solution
        return fourier_sum(values, solution.wavevectors, solution.step, *self._axes)

    def filtered(self, images: Reals, mtf: Mtf | None = None) -> Reals:
        """Tapered, less their smooth part, and in the band.

        Images that a telescope took, through an `mtf`, are also freed of that and of their
        pixels' size.
        """
        tapered = (np.nan_to_num(images) * self.taper).reshape(len(images), -1)
        tapered -= tapered @ self._smooth @ self._smooth.T
        rows, columns = self.taper.shape
        u = np.fft.rfftfreq(columns)
        v = np.fft.fftfreq(rows)[:, None]
        kx, ky = (2 * np.pi * SOLAR_RADIUS / self._pixel * part for part in (u, v))
        gain = _band(np.hypot(kx, ky))
        if mtf is not None:
            averaged = (
                np.sinc(u) * np.sinc(v) / (np.sinc(u / self._block) * np.sinc(v / self._block))
            )
            gain = gain / (mtf.ratio(0, self._sight.on_sky(kx, ky)) * averaged)
        return np.fft.irfft2(np.fft.rfft2(tapered.reshape(images.shape)) * gain, (rows, columns))

    def ours(self) -> Reals:
        """Our flow away from the observer, and its divergence as far as a vertical flow shows."""
        solution = self._solution
        velocity = solution.cartesian()[0][0, 0]
        divergence = 1j * np.sum(velocity[:2] * solution.wavevectors.T, axis=0)
        ux, uy, spreading = self._in_space(np.r_[velocity[:2], divergence[None]]) / self._footprint
        x, y, up = self._to_observer
        return self.filtered(np.array([-(ux * x + uy * y), spreading * up]))

    def our_noise(self) -> Reals:
        """The variance of the first of those, at each pixel."""
        solution = self._solution
        passed = _band(solution.patch.degree(solution.wavevectors)) ** 2
        variance = np.nan_to_num(solution.variance[0, 0, :2], posinf=0) * passed
        frames = frames_of(solution.wavevectors)
        covariance = np.einsum("pq,qpa,qpb->ab", variance, frames, frames)
        along = np.einsum(
            "ayx,ab,byx->yx", self._to_observer[:2], covariance, self._to_observer[:2]
        )
        level = (
            abs(self._noise_footprint)
            / solution.footprint[1, ~solution.wavevectors.any(axis=1)].real
        )
        return along * level * (self.taper / self._footprint) ** 2


def _without_divergence(moments: Reals) -> Reals:
    """The moments [..., 4, 4] of ours, two halves and the divergence, less the last's part."""
    shared = moments[..., :3, 3:]
    return moments[..., :3, :3] - shared * shared.mT / (moments[..., 3:, 3:] + 1e-300)


def _parts_left_out(shape: tuple[int, ...]) -> Mask:
    """[part, y, x]: all the pixels, and then all but those of each part in turn."""
    rows, columns = (np.arange(count) * _PARTS // count for count in shape)
    return rows[:, None] * _PARTS + columns != np.arange(-1, _PARTS**2)[:, None, None]


def _judged(ours: Reals, halves: Reals, noise: Reals, systematic: float) -> DopplerCheck:
    """From `ours` and its divergence, the two `halves` of the Dopplergram, and our `noise`.

    The vertical flow and the network's red shift both follow the divergence, so whatever of either
    image goes with that is taken off. The Dopplergram is then regressed on our flow, whose noise is
    known. All else that it holds, such as the red shift of plage, only adds to the error. So does
    the `systematic` fraction.
    """
    images = np.array([ours[0], *halves, ours[1]])
    kept = _parts_left_out(noise.shape)
    moments = _without_divergence(np.tensordot(kept, images * images[:, None], ([1, 2], [2, 3])))
    our_noise = np.tensordot(kept, noise)
    signal = moments[:, 0, 0] - our_noise
    shared = moments[:, 0, 1:].mean(axis=1)
    if not (signal > _HIDDEN * our_noise).all():
        return _not_checked("our noise hides the flow along the line of sight")
    if moments[0, 1, 2] < _REMOVED * signal[0]:
        return _not_checked("the cube's mean is too faint, as if filtered or taken off")

    slope, *others = shared / signal
    scatter = math.sqrt((len(others) - 1) * np.var(others))
    # Our errors are true to about a tenth, so their square is to a fifth.
    error = math.hypot(scatter, slope * systematic, slope * 0.2 * our_noise[0] / signal[0])
    correlation = float(shared[0] / math.sqrt(moments[0, 0, 0] * moments[0, 1:, 1:].mean()))
    fault = "the sign is wrong" if slope < _REVERSED else "the two disagree"
    with_r = f", with r = {correlation:.2f}"
    check = _RATIO.judge(
        slope, error, fault=fault + with_r, sound=f"the Sun's own surface flow agrees{with_r}"
    )
    # It is the slope that scatters as a Gaussian, but the ratio is its inverse.
    return DopplerCheck(
        replace(check, value=float(1 / slope), error=float(error / slope**2)), correlation
    )


def _mtf_of_long_waves(instrument: Instrument, in_kernels: Mtf | None) -> Mtf:
    """The MTF as it is best known at the size of supergranules."""
    if in_kernels is None or instrument.sight.angle > _FORESHORTENED:
        return instrument.mtf
    return Mtf(min(max(in_kernels.slope, 0), _STEEPEST_MTF), source=in_kernels.source)


def check_against_dopplergram(surface: FlowSolution, in_kernels: Mtf | None) -> DopplerCheck:
    """Compare a solution, whose first height is the `surface`, with its cube's mean over time.

    `in_kernels` is the MTF that its kernels hold, if they hold one.
    """
    patch = surface.patch
    if (mean := surface.instrument.mean_dopplergram) is None:
        return _not_checked("the cube is not of Doppler velocity")
    if not Sight.is_known(patch.place):
        return _not_checked("the cube states no place on the disc")
    comparison = _Comparison(surface, mean, patch.sight)
    ours = comparison.ours()
    halves = comparison.filtered(mean.images, _mtf_of_long_waves(surface.instrument, in_kernels))
    # The MTF is measured on short waves. On long ones a telescope may take nothing, or as much, or
    # with its stray light as much as HMI does.
    as_seen, as_by_hmi = (comparison.filtered(mean.images, mtf) for mtf in (Mtf(0.0), Mtf()))
    restored = max(np.sum(halves**2), np.sum(as_by_hmi**2)) + 1e-300
    by_mtf = (1 - math.sqrt(np.sum(as_seen**2) / restored)) / 2
    by_depth = _SHEAR * surface.resolution()[0][0, 0]
    judged = _judged(ours, halves, comparison.our_noise(), math.hypot(by_mtf, by_depth))
    if judged.check.failed:
        warn(
            f"{patch.name}: {doppler_summary(judged.cards())}, so the maps may be wrong; check the "
            "cube's sign, unit, axes and place on the disc, and run `heliocouple check`"
        )
    dopplergram = halves.mean(axis=0)
    dopplergram -= (
        ours[1] * np.vdot(ours[1], dopplergram - ours[0]) / (np.vdot(ours[1], ours[1]) + 1e-30)
    )
    images = np.where(comparison.taper > 0, [ours[0], dopplergram], np.nan)
    return replace(judged, images=images, pixel=patch.pixel * mean.block)
