"""The measurements B and their noise G, for every pair of modes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..base import (
    IMAGES,
    Complexes,
    Indices,
    InputError,
    Reals,
    aligned_zeros,
    engine,
    fourier_coefficients,
    images_of,
    index_of,
    progress_bar,
    require_memory,
    serial_blas,
)
from ..spectra import Ridges, Spectrum
from ..sun import SolarModel, solar_model, solve_modes
from .measurement import Coupling, Measurement
from .survey import Survey, orders_of, plan_survey

#: A block holds at most this many sets of eight pairs, at 84 bytes a set.
_BLOCK = 400_000


@dataclass(frozen=True, eq=False)
class Block:
    """Some of one coupling's pairs, in the core's layout, with the second mode `offset` bins up."""

    name: str
    offset: int
    pairs: Indices
    b: Reals
    g: Reals


@dataclass(frozen=True, eq=False)
class Pairs:
    """All the pairs of one coupling at one q, at positive frequencies.

    `k` is the first mode's lattice point as [pair, xy], and `orders` the two modes' orders as
    [pair, 2]. `b` is in rad/s, and `g` is its variance.
    """

    q: tuple[int, int]
    k: Indices
    orders: Reals
    b: Complexes
    g: Reals
    coupling: str
    stored: Indices  # The core's pair behind each.
    images: Indices  # The image that takes the stored pair to it.


@dataclass(frozen=True, eq=False)
class Couplings:
    """B and G of a cube. `measure_couplings` makes them, and `invert` takes them."""

    survey: Survey
    blocks: tuple[Block, ...]

    @property
    def ridges(self) -> Ridges:
        return self.survey.ridges

    @property
    def measurement(self) -> Measurement:
        return self.survey.measurement

    @property
    def wavevectors(self) -> Indices:
        """Every q, as lattice points [q, xy]. Multiply by `step` for rad/Mm."""
        return self.survey.shifts

    @property
    def step(self) -> float:
        return self.survey.patch.step

    def at(self, coupling: str, q: tuple[int, int], harmonic: int = 0) -> Pairs:
        """B and G at the lattice point `q`, with the second mode `harmonic` bins higher."""
        survey, name = self.survey, Coupling(coupling).name
        if name not in survey.rules or abs(harmonic) > survey.harmonics:
            raise InputError(f"{name} was not measured at harmonic {harmonic}")
        if index_of(survey.shifts, np.array(q)) < 0:
            raise InputError(f"q = {q} is not among the measured lattice points")
        matches = (
            images_of(survey.shifts)[None] == np.array([q, np.negative(q)])[:, None, None]
        ).all(-1)
        rows = []
        for block in (block for block in self.blocks if block.name == name):
            for backwards in (False, True):
                if block.offset != (-harmonic if backwards else harmonic):
                    continue
                pair, turn = np.nonzero(matches[int(backwards)][block.pairs[:, 2]])
                stored = block.pairs[pair]
                k = survey.points[stored[:, 0]] + backwards * survey.shifts[stored[:, 2]]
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


def measure_couplings(
    spectrum: Spectrum,
    ridges: Ridges,
    measurement: Measurement | None = None,
    *,
    model: SolarModel | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> Couplings:
    """Measure and keep B and G for all pairs.

    B = sum g conj(Hw) [conj(phi_k) phi_k' - m] / sum g |Hw|^2, and
    G = sum g^2 |Hw|^2 S S' / (sum g |Hw|^2)^2, with Hw = 2 i w (P R' V'/V + P' conj(R) V/V').
    `model` gives V at the surface. `infer_flows` does the same without keeping the pairs.
    """
    with serial_blas():
        survey = plan_survey(spectrum, ridges, measurement or Measurement())
        core = engine(threads)
        count = sum(
            len(pairs) for name in survey.rules for pairs in _pair_lists(survey, name, core)
        )
        held = 84 * count * (2 * survey.harmonics + 1) + 2 * spectrum.values.nbytes
        require_memory(survey.patch.name, held)
        blocks = measure_blocks(spectrum, survey, model or solar_model(), core, progress)
        return Couplings(survey, tuple(blocks))


def _runs(survey: Survey) -> range:
    return range(0, len(survey.points), max(_BLOCK // len(survey.shifts) // 16, 1) * 16)


def _pair_lists(survey: Survey, name: str, core: _core.Engine) -> Iterator[Indices]:
    first, second = survey.rules[name]
    same, runs = len(set(orders_of(name))) == 1, _runs(survey)
    for begin in runs:
        end = min(begin + runs.step, runs.stop)
        yield core.list_pairs(
            survey.points, survey.shifts, first, second, same_ridge=same, begin=begin, end=end
        )


def surface_amplitudes(survey: Survey, model: SolarModel, degree: Reals) -> Reals:
    """V at the observing height, as [order, degree], on a scale of about 1."""
    coarse = np.geomspace(survey.ridges.degree[0], survey.ridges.degree[-1], 12)
    highest = max(max(orders_of(name)) for name in survey.rules)
    surface = solve_modes(model, coarse, highest + 1).surface
    # Far above the cut-off, where no mode is in use, V passes through zero.
    logarithm = np.log(np.maximum(surface / surface.max(), 1e-3))
    return np.exp([np.interp(np.log(degree), np.log(coarse), row) for row in logarithm])


def _leak(survey: Survey, offset: int) -> Reals:
    """The correlation that the window and the gaps alone would cause, as [q, 2, image]."""
    patch = survey.patch
    if not survey.optimal:
        return np.zeros((len(survey.shifts), 2, 8), np.float32)
    space = fourier_coefficients(patch.weight, survey.shifts, patch.step, *patch.axes)
    turns = np.exp(2j * np.pi * offset * np.flatnonzero(patch.observed) / len(patch.observed))
    leak = (space * turns.mean() / patch.weight.sum(dtype=float))[
        index_of(survey.shifts, images_of(survey.shifts))
    ]
    return np.stack([leak.real, leak.imag], axis=1).astype(np.float32)


def measure_blocks(
    spectrum: Spectrum, survey: Survey, model: SolarModel, core: _core.Engine, progress: bool
) -> Iterator[Block]:
    """Measure a block of pairs at a time, so that they never have to fit in memory together."""
    patch, modes, bins = survey.patch, len(survey.points), len(survey.bins)
    degree = patch.degree(survey.points)
    in_bins = np.array([1 / patch.resolution, 1 / patch.resolution, 1])[:, None, None]
    every_line = np.ascontiguousarray((survey.ridges.lines(degree) * in_bins).T, np.float32)
    background = survey.ridges.background(degree, spectrum.frequency)
    lines, surface = survey.lines(degree), surface_amplitudes(survey, model, degree)
    leaks = {s: _leak(survey, s) for s in range(-survey.harmonics, survey.harmonics + 1)}
    profiles = np.empty((2, modes, 4, bins + _core.SLACK), np.float32)

    def ridge(order: int, profile: Reals) -> tuple[Reals, Indices]:
        own = np.ascontiguousarray(np.c_[(lines * in_bins)[:, order].T, surface[order]], np.float32)
        first_bin = float(survey.bins[0])
        core.line_profiles(
            every_line,
            own,
            background,
            first_bin=first_bin,
            optimal=survey.optimal,
            profile=profile,
        )
        return profile, survey.window(lines[0, order], lines[1, order])

    with progress_bar("coupling", len(survey.rules) * len(_runs(survey)), progress) as bar:
        for name in survey.rules:
            n, m = orders_of(name)
            first = ridge(n, profiles[0])
            second = first if m == n else ridge(m, profiles[1])
            for pairs in _pair_lists(survey, name, core):
                for offset, leak in leaks.items():
                    b = aligned_zeros((len(pairs), 2, 8), np.float32)
                    g = np.empty(len(pairs), np.float32)
                    core.coupling_sums(
                        spectrum.values, *first, *second, pairs, leak,
                        offset=offset, optimal=survey.optimal, unit=patch.resolution,
                        b=b, g=g,
                    )  # fmt: skip
                    yield Block(name, offset, pairs, b, g)
                bar.update()
