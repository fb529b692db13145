"""B and G of every pair of modes, kept as a value."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base import (
    IMAGES,
    Check,
    Complexes,
    Indices,
    InputError,
    Reals,
    brief_repr,
    images_of,
    index_of,
)
from ..spectra import Ridges
from .measurement import Coupling, Measurement
from .mode_set import ModeSet, orders_of
from .probe import Probe
from .shift_response import ShiftResponse
from .sums import Block, Group


@dataclass(frozen=True, eq=False)
class Pairs:
    """All the pairs of one coupling at one q, at positive frequencies.

    Attributes
    ----------
    q
        The lattice point.
    k : Indices
        The first mode's lattice point, as [pair, xy].
    orders : ndarray
        The two modes' radial orders, as [pair, 2].
    b, g
        B in rad/s, and its variance.
    """

    q: tuple[int, int]
    k: Indices
    orders: Reals
    b: Complexes
    g: Reals
    coupling: str
    stored: Indices  # The core's pair behind each.
    images: Indices  # The image that takes the stored pair to it.

    __repr__ = brief_repr


@dataclass(frozen=True, eq=False)
class Couplings:
    """B and G of a cube. `measure_couplings` makes them, and `invert` takes them.

    Attributes
    ----------
    wavevectors
        Each q, as a lattice point (x, y).
    step
        The lattice's spacing, in rad/Mm.
    ridges
        Those from which the weights were made.
    """

    mode_set: ModeSet
    blocks: Iterable[Block]  # Within a whole run, each is measured as it is asked for.
    probe: Probe | None
    response: ShiftResponse
    checks: tuple[Check, ...]  # Those of the fit of the power.

    __repr__ = brief_repr

    @property
    def survey(self) -> ModeSet:
        """The name under which `mode_set` was released."""
        return self.mode_set

    @property
    def ridges(self) -> Ridges:
        return self.mode_set.ridges

    @property
    def measurement(self) -> Measurement:
        return self.mode_set.measurement

    @property
    def wavevectors(self) -> Indices:
        """Every q, as lattice points [q, xy]. Multiply by `step` for rad/Mm."""
        return self.mode_set.shifts

    @property
    def step(self) -> float:
        return self.mode_set.patch.step

    def only(self, names: str | Sequence[str]) -> "Couplings":
        """These with some of their couplings alone, such as "f-f" or "f-f,p1-p1".

        They need kernels of their own, from `compute_kernels`.
        """
        mode_set = self.mode_set
        given = names.split(",") if isinstance(names, str) else names
        if any(":" in name for name in given):
            raise InputError("the ranges of kR were set when the pairs were measured; give names")
        wanted = {Coupling(name).name for name in given}
        if missing := wanted - mode_set.selections.keys():
            raise InputError(
                f"{mode_set.patch.name}: {', '.join(sorted(missing))} was not measured; its "
                f"couplings are {', '.join(mode_set.selections)}"
            )
        fewer = replace(
            mode_set,
            measurement=mode_set.measurement.only(wanted),
            selections={name: each for name, each in mode_set.selections.items() if name in wanted},
        )
        blocks = tuple(block for block in self.blocks if block.name in wanted)
        return replace(self, mode_set=fewer, blocks=blocks)

    def without(self, groups: Collection[Group]) -> "Couplings":
        """These with some groups of pairs left out. Their blocks can be gone through only once."""
        filled = (block for block in self.blocks if len(block.pairs))
        return replace(self, blocks=(b for b in filled if b.group(self.mode_set) not in groups))

    def at(self, coupling: str, q: tuple[int, int], harmonic: int = 0) -> Pairs:
        """B and G at the lattice point `q`, with the second mode `harmonic` bins higher."""
        mode_set = self.mode_set
        name = Coupling(coupling).name
        if name not in mode_set.selections or abs(harmonic) > mode_set.harmonics:
            raise InputError(f"{name} was not measured at harmonic {harmonic}")
        if index_of(mode_set.shifts, np.array(q)) < 0:
            raise InputError(f"q = {q} is not among the measured lattice points")
        matches = (
            images_of(mode_set.shifts)[None] == np.array([q, np.negative(q)])[:, None, None]
        ).all(-1)
        rows = []
        for block in (block for block in self.blocks if block.name == name):
            for backwards in (False, True):
                if block.offset != (-harmonic if backwards else harmonic):
                    continue
                pair, turn = np.nonzero(matches[int(backwards)][block.pairs[:, 2]])
                stored = block.pairs[pair]
                k = mode_set.points[stored[:, 0]] + backwards * mode_set.shifts[stored[:, 2]]
                k = np.einsum("pij,pj->pi", IMAGES[turn], k)
                # Read backwards, the product and Hw are conjugated, and Hw changes sign.
                real, imaginary = block.b[pair, :, turn].T
                b = (-real if backwards else real) + 1j * imaginary
                orders = np.tile(orders_of(name)[:: -1 if backwards else 1], (len(k), 1))
                rows.append((k, orders, b, block.g[pair], stored, turn))
        k, orders, *rest = (np.concatenate(column) for column in zip(*rows, strict=True))
        keep = np.unique(np.c_[orders, k], axis=0, return_index=True)[1]
        b, g, stored, turns = (column[keep] for column in rest)
        return Pairs(q, k[keep], orders[keep], b, g, name, stored, turns)
