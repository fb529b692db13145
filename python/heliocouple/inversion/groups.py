"""Holds each group of couplings to all the others, which measure the same flow: eq. 14a.

That needs no Dopplergram, and allows for any shear, since the others say how the flow goes with
depth and how well they know it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import FAILED, Check, Criterion, Mask, Reals
from ..couplings import Group
from ..kernels import DepthGrid, Equations
from ..spectra import INDEPENDENT
from .equations import FlowEquations

#: The speed that one group of couplings reads, over that which all the others read.
_GROUPS = Criterion("orders", "one group's speed over the rest's", 0.2, 1, sigmas=3, max_error=0.15)
#: The groups are compared between these qR.
_DEGREES = (40.0, 300.0)
#: A flow is taken to be alike over about this many Mm of depth at the surface.
_SURFACE_LENGTH = 3.0
#: It is made of this many shapes in depth.
_SHAPES = 4
#: The flow's power is found apart in this many rings of q.
_RINGS = 5
#: A group is left out if it lies past the limit by this many errors.
_SURE_SIGMAS = 5.0
#: No map is trusted if the groups that are left out held more than this share of the information.
_MOST_LEFT_OUT = 0.5


def flow_shapes(grid: DepthGrid) -> Reals:
    """The shapes in depth that a flow of rms 1 is likely to be made of, as [function, shape].

    Two depths correlate by the difference of their logarithms, so the flow changes fastest on top.
    """
    inside = grid.height > grid.basis.bottom
    z = grid.height[inside]
    stretched = np.log1p(np.maximum(-z, 0) / _SURFACE_LENGTH)
    correlation = np.exp(-((stretched[:, None] - stretched) ** 2))
    root = np.sqrt(grid.weight[inside] / (_SURFACE_LENGTH - np.minimum(z, 0)) ** 2)
    powers, shapes = np.linalg.eigh(root[:, None] * correlation * root)
    likely = shapes[:, -_SHAPES:] * np.sqrt(powers[-_SHAPES:])
    return np.linalg.lstsq(grid.functions(z) * root[:, None], likely)[0]


@dataclass(frozen=True)
class Gain:
    """The speed that a `group` reads over that which the others read, and the error of that."""

    group: Group
    value: float
    error: float

    @property
    def excess(self) -> float:
        """The number of errors by which it lies past the limit, or 0 if it is too noisy to tell."""
        if self.error > _GROUPS.max_error:
            return 0.0
        return max(abs(self.value - 1) - _GROUPS.limit, 0) / self.error


class _Comparison:
    """The groups' equations for the shapes of a flow, as [group, q, unknown, ...]."""

    def __init__(
        self, groups: Mapping[Group, Equations], degree: Reals, inflation: float, used: Mask
    ) -> None:
        self.groups = list(groups)
        self._matrix = np.array([each.matrix[0, used] for each in groups.values()]) / inflation
        self._vector = np.array([each.vector[0, used] for each in groups.values()]) / inflation
        self._ring = np.digitize(degree[used], np.linspace(*_DEGREES, _RINGS + 1)[1:-1])
        self.information = np.einsum("gqii->g", self._matrix)

    def _prior(self, matrix: Reals, vector: Reals) -> Reals:
        """One over the power of each part in each ring, from the data, as [q, unknown, unknown]."""
        count = len(matrix)
        power = np.ones((count, 2))
        signal = abs(vector) ** 2 - np.einsum("qii->qi", matrix)
        expected = np.sum(matrix**2, axis=-1)
        least = np.einsum("qii->qi", matrix) / 100
        for ring in np.unique(self._ring):
            found, unit, floor = (
                each[self._ring == ring].reshape(-1, 2, _SHAPES).sum(axis=(0, 2))
                for each in (signal, expected, least)
            )
            power[self._ring == ring] = (np.maximum(found, floor) + 1e-30) / (unit + 1e-30)
        return np.eye(2 * _SHAPES) / power.repeat(_SHAPES, axis=1)[..., None]

    def gains(self, kept: Sequence[int]) -> list[Gain]:
        """That of each of the groups which are `kept`, against the others among those."""
        own, seen = self._matrix[kept], self._vector[kept]
        matrix, vector = own.sum(axis=0), seen.sum(axis=0)
        doubt = np.linalg.inv(matrix + self._prior(matrix, vector) - own)
        flow = (doubt @ (vector - seen)[..., None])[..., 0]
        expected = (own @ flow[..., None])[..., 0]
        scale = np.vecdot(flow, expected).real.sum(axis=1) + 1e-30
        values = np.vecdot(flow, seen).real.sum(axis=1) / scale
        of_others = np.vecdot(expected, (doubt @ expected[..., None])[..., 0]).real.sum(axis=1)
        # Each q stands for its opposite too, and the window makes neighbours count for half.
        errors = np.sqrt((scale + of_others) / (2 * INDEPENDENT)) / scale
        return [
            Gain(self.groups[index], float(value), float(error))
            for index, value, error in zip(kept, values, errors, strict=True)
        ]


def _cost(gains: Sequence[Gain]) -> float:
    """The misfit of the groups that are kept, less what it takes to leave each of them out."""
    return sum(gain.excess**2 for gain in gains) - len(gains) * _GROUPS.sigmas**2


@dataclass(frozen=True)
class GroupCheck:
    """The `check`, the `gains` of the groups that are kept, and the groups `left_out`."""

    check: Check
    gains: tuple[Gain, ...] = ()
    left_out: tuple[Group, ...] = ()

    def cards(self) -> dict[str, Any]:
        names = ", ".join(map(str, self.left_out))
        return {"GRPCHECK": self.check.card, "LEFTOUT": names or "none"}


def hold_groups_together(
    groups: Mapping[Group, Equations], equations: FlowEquations, prune: bool
) -> GroupCheck:
    """Compare the `groups` of some `equations`. To `prune`, leave some out until the rest agree.

    A group that claims a small error can make all the others seem wrong. So the group or the
    coupling that goes is that without which the rest agree best.
    """
    degree = equations.patch.degree(equations.wavevectors)
    x, y = equations.wavevectors.T
    used = (degree > _DEGREES[0]) & (degree < _DEGREES[1]) & ((x > 0) | ((x == 0) & (y > 0)))
    if len(groups) < 2 or not used.any():
        return GroupCheck(_GROUPS.cannot_tell("that needs two groups of couplings"))
    comparison = _Comparison(groups, degree, equations.inflation, used)
    kept = list(range(len(groups)))
    gains = comparison.gains(kept)
    left_out: list[Gain] = []
    while prune and len(kept) > 2 and max(gain.excess for gain in gains) > _SURE_SIGMAS:
        suspects = [gain.group for gain in gains if gain.excess > 0]
        choices = [[group] for group in suspects]
        for name in dict.fromkeys(group.coupling for group in suspects):
            choices.append([gain.group for gain in gains if gain.group.coupling == name])
        rests = [[i for i in kept if comparison.groups[i] not in choice] for choice in choices]
        outcomes = [(rest, comparison.gains(rest)) for rest in rests if len(rest) > 1]
        kept, better = min(outcomes, key=lambda outcome: _cost(outcome[1]))
        left_out += [gain for gain in gains if all(gain.group != each.group for each in better)]
        gains = better
    lost = 1 - comparison.information[kept].sum() / comparison.information.sum()
    check = _judged(gains, left_out, lost)
    return GroupCheck(check, tuple(gains), tuple(gain.group for gain in left_out))


def _judged(gains: Sequence[Gain], left_out: Sequence[Gain], lost: float) -> Check:
    """`lost` is the share of the information that the groups which are `left_out` held."""
    telling = [gain for gain in gains if gain.error <= _GROUPS.max_error]
    if not (telling or left_out):
        return _GROUPS.cannot_tell("the flow is too weak beside the noise")
    worst = max(left_out or telling, key=lambda gain: (gain.excess, abs(gain.value - 1)))
    named = ", ".join(f"{gain.group} ({gain.value:.2f})" for gain in left_out or [worst])
    outcome = "so they are left out" if left_out else "so speeds may be wrong"
    if lost > _MOST_LEFT_OUT:
        outcome += ", but they held most of the signal, and the rest may be wrong too"
    fault = (
        f"the couplings {named} read other speeds than the rest, {outcome}; a filter that cuts off "
        "those waves would do that, or much plage"
    )
    agreed = (
        f"the groups of couplings agree, and may differ by {_GROUPS.limit:.0%} and their noise; "
        f"the furthest is {worst.group}"
    )
    check = _GROUPS.judge(worst.value, worst.error, fault=fault, sound=agreed)
    if left_out:
        return replace(check, status=FAILED, verdict=fault)
    if worst.excess and not check.failed:
        doubt = f"the couplings {named} seem to read other speeds, but noise could do that"
        return _GROUPS.cannot_tell(doubt, worst.value, worst.error)
    return check
