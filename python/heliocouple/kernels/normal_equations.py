"""The normal equations of each q: all that an inversion needs of the pairs."""

import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from .. import _core
from ..base import (
    IMAGES,
    SOLAR_RADIUS,
    Complexes,
    Indices,
    Reals,
    frame_turns,
    in_parts,
    index_of,
    side_by_side,
)
from ..couplings import Block, Group, ModeSet
from .layout import Table
from .plage import change_by_factors

#: The core's sums start with B's eight real parts and eight imaginary ones.
_DATA = 2 * len(IMAGES)
#: Neighbouring pairs of one q, within this much kR along each axis, share the kernel of their mean.
#: It differs from their mean kernel only in the second order.
_ALIKE = 36.0
#: That gains little unless it spans this many steps of the lattice, as it does on a large patch.
_LEAST_REACH = 2
#: For pairs read forwards (1) and backwards (-1), the row of the sums that each result takes.
_Rows: TypeAlias = dict[int, Indices]


@dataclass(frozen=True, eq=False)
class Equations:
    """A = K' K / G and b = K' B / (i G), as [harmonic, q, unknown, ...].

    The covariance of b is `noise`. If that is not stated, it is A.
    """

    matrix: Reals
    vector: Complexes
    noise: Reals | None = None

    @property
    def covariance(self) -> Reals:
        return self.matrix if self.noise is None else self.noise

    def __add__(self, other: "Equations") -> "Equations":
        """Those of two sets of data with independent noise."""
        stated = self.noise is not None or other.noise is not None
        noise = self.covariance + other.covariance if stated else None
        return Equations(self.matrix + other.matrix, self.vector + other.vector, noise)


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """Those of the flow and of the sound speed, the sum of |B|^2 / G, and the number of pairs.

    The flow's unknowns are the poloidal coefficients and then the toroidal ones, in m/s. The two
    sets do not mix: a flow gives a pair and its reverse (-k', -k) opposite signals, and sound speed
    gives them the same. `groups` holds the steady flow's equations for each group of pairs alone,
    in the few shapes that were asked for.
    """

    flow: Equations
    sound: Equations
    squares: Reals
    pairs: Reals
    groups: dict[Group, Equations]


@dataclass(frozen=True, eq=False)
class _Image:
    """One of the sixteen images of the pairs that the core saw.

    The core sees one octant of first modes. Its `lane` holds an image of each pair, which belongs
    to an image of its q. Read backwards, with `sign` -1, it belongs to the opposite q and harmonic.
    `source` gives, for each q, the place of the q whose image it is. `turn` [q, 2, 2] takes that
    one's poloidal and toroidal parts to its own. It only changes signs, but at q = 0.
    """

    lane: int
    sign: int
    source: Indices
    turn: Reals

    def moved(self, values: Reals) -> Reals:
        """Some `values` [offset, q, part, ...] at their images. A scalar has one part."""
        found = values.take(self.source, axis=1)
        if found.shape[2] == 1:
            return found
        turn = self.turn if found.shape[2] == 2 else self._turn_of_both
        signs = turn.diagonal(axis1=1, axis2=2)
        mixed = np.flatnonzero(abs(signs[:, 0]) < 0.5)
        turned = turn[mixed] @ found[:, mixed]
        found *= signs[..., None]
        found[:, mixed] = turned
        return found

    @functools.cached_property
    def _turn_of_both(self) -> Reals:
        """That of the four blocks of a matrix."""
        return np.einsum("qac,qbd->qabcd", self.turn, self.turn).reshape(-1, 4, 4)


@functools.lru_cache(1)
def _images(lattice: bytes) -> list[_Image]:
    """Those of the q whose points have these bytes. The first eight run forward."""
    shifts = np.frombuffer(lattice, np.int32).reshape(-1, 2)
    found = []
    for sign, (lane, image) in itertools.product((1, -1), enumerate(IMAGES)):
        targets = sign * shifts @ image.T
        source = np.argsort(index_of(shifts, targets))
        found.append(
            _Image(lane, sign, source, frame_turns(shifts, image, targets)[source].round())
        )
    return found


def _unfold_matrix(sums: Reals, parts: int, images: list[_Image], rows: _Rows) -> Reals:
    """Sums [offset, q, ...] over the images, which three reflections and a reversal make."""
    offsets, count, size = sums.shape[:3]
    n = sums.shape[2] // parts
    sums = sums.reshape(offsets, count, parts, n, parts, n).swapaxes(3, 4)
    sums = sums.reshape(offsets, count, parts**2, n * n)
    for lane in (1, 2, 4):
        sums = sums + images[lane].moved(sums)
    sums = sums[rows[1]] + images[len(IMAGES)].moved(sums[rows[-1]])
    return sums.reshape(-1, count, parts, parts, n, n).swapaxes(3, 4).reshape(-1, count, size, size)


def _unfold_flow(
    sums: Reals, factors: Reals | None, images: list[_Image], rows: _Rows
) -> Equations:
    """The equations of `sums` [group, offset, q, ...], each of whose noise has a factor."""
    if factors is None:
        return _unfold(sums[0], 2, images, rows)
    total, noise = np.tensordot([np.ones(len(factors)), factors], sums, 1)
    found = _unfold(total, 2, images, rows)
    return replace(found, noise=_unfold_matrix(noise[..., _DATA:], 2, images, rows))


def _unfold_vector(sums: Reals, parts: int, images: list[_Image], rows: _Rows) -> Complexes:
    offsets, count, size = sums.shape[:3]
    lanes = len(IMAGES)
    # B / i, as [lane, offset, q, part, function, real and imaginary].
    data = np.stack([sums[..., lanes:_DATA], -sums[..., :lanes]], axis=-1).transpose(3, 0, 1, 2, 4)
    data = data.reshape(lanes, offsets, count, parts, -1)
    vector = np.zeros((len(rows[1]), count, parts, size // parts), complex)
    for image in images:
        values = image.moved(data[image.lane, rows[image.sign]]).view(complex)
        vector += values if image.sign > 0 else values.conj()
    return vector.reshape(-1, count, size)


def _unfold(sums: Reals, parts: int, images: list[_Image], rows: _Rows) -> Equations:
    """The equations of a vector (2 `parts`) or a scalar (1), from the core's [offset, q, ...]."""
    matrix = _unfold_matrix(sums[..., _DATA:], parts, images, rows)
    return Equations(matrix, _unfold_vector(sums, parts, images, rows))


def _in_shapes(sums: Reals, shapes: Reals) -> Reals:
    """The core's sums [q, function, ...] for the combinations `shapes` [function, shape]."""
    rows = shapes.T @ sums
    return np.concatenate([rows[..., :_DATA], rows[..., _DATA:] @ shapes], axis=-1)


def sum_pairs(
    mode_set: ModeSet,
    tables: dict[str, Table],
    blocks: Iterable[Block],
    n: int,
    core: _core.Engine,
    shapes: Reals | None = None,
    noise_factors: Reals | None = None,
) -> NormalEquations:
    """The equations of the first `n` functions of the `tables`.

    If there are `noise_factors`, the flow's noise has one in each range of kR. The equations
    of the groups are made only if `shapes` [function, shape] is given.
    """
    # Negative offsets index from the end.
    shape = (2 * mode_set.harmonics + 1, len(mode_set.shifts))
    ranges = 1 if noise_factors is None else len(noise_factors)
    flows = np.zeros((ranges, *shape, 2 * n, _DATA + 2 * n))
    sound = np.zeros((*shape, n, _DATA + n))
    totals = np.zeros((*shape, len(IMAGES) + 1))
    of_groups: dict[Group, Reals] = {}
    so_far: list[Reals | float] = [0.0] * ranges
    reach = int(_ALIKE / (mode_set.patch.step * SOLAR_RADIUS))
    reach = reach if reach >= _LEAST_REACH else 0
    filled = (block for block in blocks if len(block.pairs))
    for group, run in itertools.groupby(filled, lambda block: block.group(mode_set)):
        part = min(group.part, ranges - 1)
        flow = flows[part]
        for block in run:
            core.normal_equations(
                *tables[block.name].core_arguments(mode_set), block.pairs, block.b, block.g,
                reach=reach, flow=flow[block.offset], sound=sound[block.offset],
                totals=totals[block.offset],
            )  # fmt: skip
        if shapes is not None:
            of_both = functools.partial(_in_shapes, shapes=np.kron(np.eye(2), shapes))
            now = in_parts(core.threads, of_both, flow[0])
            of_groups[group] = of_groups.get(group, 0) + now - so_far[part]
            so_far[part] = now
    images = _images(mode_set.shifts.astype(np.int32).tobytes())
    harmonics = np.arange(mode_set.harmonics + 1)
    squares, pairs = np.zeros((2, len(harmonics), shape[1]))
    for image in images:
        squares += totals[image.sign * harmonics, :, image.lane][:, image.source]
        pairs += totals[image.sign * harmonics, :, -1][:, image.source]
    rows = {1: harmonics, -1: -harmonics}
    steady = {1: harmonics[:1], -1: harmonics[:1]}
    of_flow, of_sound, *alone = side_by_side(
        core.threads,
        functools.partial(_unfold_flow, flows, noise_factors, images, rows),
        functools.partial(_unfold, sound, 1, images, rows),
        *(functools.partial(_unfold, sums[None], 2, images, steady) for sums in of_groups.values()),
    )
    if (coherence := mode_set.window.coherence) and ranges > 1:
        of_long_waves = [_unfold_vector(sums, 2, images, rows) for sums in flows[:-1]]
        change = change_by_factors(of_long_waves, coherence.factors, mode_set)
        of_flow = replace(of_flow, vector=of_flow.vector + change)
    groups = dict(zip(of_groups, alone, strict=True))
    return NormalEquations(of_flow, of_sound, squares, pairs, groups)
