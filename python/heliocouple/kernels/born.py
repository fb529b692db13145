"""The response of a measurement B to a flow and to the sound speed, in the Born approximation.

With psi the Green's function and xi = N conj(psi_seen + c) psi the wave that the sources drive,

    <conj(phi) phi'> = 2 i w i [(M'/M) K(xi, psi') + conj((M/M') K(xi', psi))] + advection,

where i K = integral of rho psi' . (u.grad xi), and M is the MTF. That holds every order, the
response away from resonance and the lines' asymmetry. Each of a pair's two waves is multiplied by
the window along its own path. A kernel is all this, summed with the weights that made B: eq. 10.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import SOLAR_RADIUS, Complexes, Indices, Reals, aligned_empty, fourier_sum
from ..couplings import ModeSet, OptimalWeighting, PairWeights, Weighting, weighting_of
from ..spectra import RayWindow, WaveModel, WavePower, horizontal_share
from ..sun import ColumnSolver, ObservedSun
from .basis import DepthGrid, cell_basis
from .layout import HORIZONTAL, HORIZONTAL_SLOPE, VERTICAL, VERTICAL_SLOPE, TableLayout
from .resonance import inertia

#: Sums over frequency are sampled this many times across the narrowest line in use.
_SAMPLES_A_WIDTH = 2.5
#: They are sampled at no more than this many frequencies.
_MAX_FREQUENCIES = 512
#: A row of the table is held as deep as the waves this share of the window's spread below it reach.
_DEEPER = 1 / 3


@dataclass(frozen=True, eq=False)
class Request:
    """The kernels of two `orders` at `nodes` [node, 2], perhaps with `probe` weights."""

    orders: tuple[int, int]
    nodes: Indices
    probe: bool = False

    def weights(self, weighting: Weighting) -> PairWeights:
        if not self.probe:
            return weighting(self.orders, self.nodes)
        assert isinstance(weighting, OptimalWeighting)  # No other weights have a probe.
        return weighting(self.orders, self.nodes, probe=True)


def frequency_grid(mode_set: ModeSet, layout: TableLayout, requests: list[Request]) -> Reals:
    """Even frequencies across the windows of every node, filling the core's blocks."""
    lines = mode_set.lines(layout.degree)
    used = np.zeros(lines.width.shape, bool)
    for request in requests:
        used[request.orders, request.nodes] = True
    limits = mode_set.limits(lines[used])
    low, high = float(limits.min()), float(limits.max())
    count = min((high - low) / lines.width[used].min() * _SAMPLES_A_WIDTH, _MAX_FREQUENCIES)
    count = _core.BLOCK * max(math.ceil(count / _core.BLOCK), 1)
    return (low + (np.arange(count) + 0.5) * (high - low) / count).astype(np.float32)


class _WindowedWaves:
    """The driven waves and the Green's functions at the kR `degree`, as the window shows them."""

    def __init__(
        self,
        model: WaveModel,
        window: RayWindow,
        matrices: Reals,
        degree: Reals,
        core: _core.Engine,
    ) -> None:
        self._model = model
        self._fine = window.fine
        self._matrices = np.ascontiguousarray(matrices.transpose(1, 2, 0))
        self._near = np.searchsorted(window.fine, degree[:, None] + [-window.spread, window.spread])
        self._longest = (degree - _DEEPER * window.spread).clip(window.fine[0]) / SOLAR_RADIUS
        self._core = core
        # Fresh memory costs more to map than to fill, so every block uses the same.
        cells = len(model.sun.column.mass)
        cell = (3, 2, 2, _core.BLOCK)
        self._waves = aligned_empty((len(window.fine) * cells, *cell), np.float32)
        self._windowed = aligned_empty((len(degree) * cells, _core.SHAPES, *cell), np.float32)

    def at(
        self, rows: slice, w: Reals, physical: Reals, drive: Reals, seen: Reals
    ) -> tuple[Reals, Indices]:
        """The field of some `rows` at one block of frequencies `w`, and where each row starts.

        It holds until the next call. `physical` is the wave model's at those frequencies, and
        `drive` [fine, real and imaginary, frequency] the force that gives the sources' waves.
        `seen` [fine, H and V, frequency] is how much of each motion the spectrum holds.
        """
        sun = self._model.sun
        near = self._near[rows]
        fine = slice(near.min(), near.max())
        k = self._fine[fine] / SOLAR_RADIUS
        _, damping, error, _ = physical[:, fine]
        depths = sun.column.reach(k, w[-1]).clip(sun.seen + 2)
        solver = ColumnSolver(
            sun.column, k[:, None].repeat(len(w), axis=1), w * (w * (1 + error) + 1j * damping),
            range(depths.max()), depths, self._core, shallow=True,
        )  # fmt: skip
        source = np.zeros((len(k), 3, 2, 2, _core.BLOCK), np.float32)
        source[:, 1, 0] = drive[fine]
        source[:, :2, 1, 0] = seen[fine]
        waves = solver.solve(sun.seen, source, None, self._waves[: solver.starts[-1]])

        counts = sun.column.reach(self._longest[rows], w[-1])
        starts = np.r_[0, np.cumsum(counts)].astype(np.int32)
        windowed = self._windowed[: starts[-1]]
        self._core.window_waves(
            waves, solver.starts, self._matrices[rows, fine].copy(),
            (near - fine.start).astype(np.int32), starts, windowed=windowed,
        )  # fmt: skip
        return windowed, starts


def _drive(model: WaveModel, fine: Reals, w: Reals, physical: Reals, core: _core.Engine) -> Reals:
    """N conj(psi + c), as [fine, real and imaginary, frequency]."""
    power, *_, by_direct = WavePower(model.sun, fine, w, core)(physical)
    # The response to a force lags it, so the imaginary part of psi is positive.
    real = by_direct / 2
    imaginary = np.sqrt(np.maximum(physical[0] * power - real**2, 0))
    return np.stack([real, -imaginary], axis=1)


def _motions_seen(sun: ObservedSun, lean: float, degree: Reals, w: Reals) -> Reals:
    """Eq. 15a: the weights of H and of V in the spectrum, as [degree, 2, frequency].

    The line of sight's factor has been divided out, for the H / V of a Sun at rest. A flow changes
    that ratio, so the spectrum is a mean of V and of the V that H stands for.
    """
    if not lean:
        return np.broadcast_to(np.array([[0], [1]], np.float32), (len(degree), 2, len(w)))
    ratio = horizontal_share(sun, degree, w)
    root = np.sqrt(1 + (lean * ratio) ** 2)
    return np.stack([lean**2 * ratio / (root * (root + 1)), 1 / root], axis=1)


def _carried(
    sun: ObservedSun,
    lean: float,
    degree: Reals,
    w: Reals,
    power: Reals,
    nodes: Indices,
    weights: Reals,
) -> Reals:
    """One mode's `power` [degree, frequency], times what the other's spectrum sees of its motion.

    That is summed with the `weights` [node, frequency], to [node, which mode is driven, H and V].
    """
    weights = weights / (2 * w)
    if not lean:
        vertical = np.array([np.vecdot(weights, power[driven]) for driven in nodes.T])
        return np.stack([np.zeros_like(vertical), vertical]).T
    motions = np.stack([horizontal_share(sun, degree, w) * power, power])
    seen = _motions_seen(sun, lean, degree, w).swapaxes(0, 1)
    sums = [
        [np.vecdot(weights, own[driven] * of[other]) for driven, other in (nodes.T, nodes.T[::-1])]
        for own, of in zip(motions, seen, strict=True)
    ]
    return np.transpose(sums)


def _advection(carried: Reals, functions: Reals) -> Reals:
    """What is seen is the velocity of moving gas, -i w xi + u.grad(xi). This is the second part.

    `functions` is the basis at the height seen. The result is [node, which mode is driven, term,
    function].
    """
    plain = carried[..., None] * functions
    terms = np.zeros((*plain.shape[:2], _core.TERMS, len(functions)), np.float32)
    terms[:, :, [HORIZONTAL, VERTICAL]] = plain
    terms[:, :, [HORIZONTAL_SLOPE, VERTICAL_SLOPE]] = plain * [[[-0.5]], [[0.5]]]
    return terms


def depth_integrals(
    mode_set: ModeSet,
    model: WaveModel,
    window: RayWindow,
    grid: DepthGrid,
    layout: TableLayout,
    footprint: Complexes,
    requests: list[Request],
    core: _core.Engine,
) -> list[Reals]:
    """For each request, the depth integrals as [node, which mode is driven, term, function].

    Maps are to be divided by the `footprint` [q]. The MTF is left out.
    """
    sun = model.sun
    patch = mode_set.patch
    instrument = mode_set.instrument
    on_rays = fourier_sum(footprint, mode_set.shifts, patch.step, *window.axes)
    matrices = window.for_waves(layout.degree, on_rays)
    shapes = [
        _WindowedWaves(model, window, matrices[first : first + _core.SHAPES], layout.degree, core)
        for first in range(0, len(matrices), _core.SHAPES)
    ]

    w = frequency_grid(mode_set, layout, requests)
    weighting = weighting_of(mode_set, layout.degree, w, core)
    weights = [request.weights(weighting) for request in requests]
    nodes = np.concatenate([each.nodes for each in requests])
    real = np.concatenate([each.real for each in weights])
    if (sidelobes := window.for_gaps(w, mode_set.ridges.transfer)) is not None:
        real += real @ sidelobes.T  # The weights meet the sidelobes of the flow's signal too.
    physical = model.on_grid(window.fine, w)
    drive = _drive(model, window.fine, w, physical, core) * inertia(w, physical)[:, None]
    seen = _motions_seen(sun, instrument.lean, window.fine, w)
    basis = cell_basis(grid, sun.column, len(sun.column.mass), sun.curved)

    def summed(weights: Reals, drive: Reals) -> Reals:
        total = np.zeros((len(nodes), 2, _core.TERMS, basis.shape[1]), np.float32)
        for waves, first in itertools.product(shapes, range(0, len(w), _core.BLOCK)):
            block = slice(first, first + _core.BLOCK)
            of_block = weights[:, block].copy()
            if (used := nodes[of_block.any(axis=1)]).size:
                rows = slice(used.min(), used.max() + 1)
                field, starts = waves.at(
                    rows, w[block], physical[..., block], drive[..., block], seen[..., block]
                )
                where = nodes.clip(rows.start, rows.stop - 1) - rows.start
                core.overlap_integrals(
                    field, starts, where, of_block, w[block], basis, integrals=total
                )
        return total

    total = summed(real, drive)
    if weights[0].imaginary is not None:
        # Couplings stored in format 1 have complex weights, which the two modes take conjugately.
        turned = np.stack([drive[:, 1], -drive[:, 0]], axis=1)
        imaginary = np.concatenate([each.imaginary for each in weights])
        total += summed(imaginary, turned) * np.array([1, -1], np.float32)[:, None, None]
    at_height = grid.functions(np.array([instrument.height]))[0]
    carried = _carried(sun, instrument.lean, layout.degree, w, weighting.waves, nodes, real)
    total += _advection(carried, at_height)
    return np.split(total, np.cumsum([len(each.nodes) for each in requests])[:-1])
