"""Adds up cubes' normal equations about many centres."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    Complexes,
    InputError,
    Reals,
    hats,
)
from ..inversion import FlowEquations, FlowSolution, Inversion, Subsets, solve, surface_weights
from ..kernels import Equations
from ..observations import Place, Sight
from ..spectra import Window, in_middle
from .centres import Centres, NoCentreError, Selection
from .flow_maps import FlowMaps
from .inputs import Repeats, fingerprint
from .joint import joint_cards
from .sections import LEAST_CENTRES
from .synthesis import make_maps

#: The transform is periodic, so a centre is used only if its surroundings end within this share of
#: the side from the middle. A little past the edge, the window is still shut.
_REACH = 0.53
#: The power of the map in which centres are found is averaged over rings this far apart in qR.
_RING = 40.0
#: Two cubes are on one lattice if their sides differ by less than this share.
_SAME_SIDE = 0.005
#: The centres are dealt into this many subsets, whose scatter is then known within an eighth.
_SUBSETS = 32
#: The cards in which the cubes of a stack must agree.
_ALIKE = {"METHOD": "method", "COUPLING": "list of couplings", "CURVED": "curvature"}


def _without_selection(equations: FlowEquations) -> FlowEquations:
    """Take off the noise that is to be expected in b, given the map in which centres are found.

    That map is m = w.b. The noise of b has the covariance C w with it, so for a Gaussian map of
    power P its expected value is C w m / P. What is left does not know where m peaks.
    """
    flow = equations.flow
    weights = surface_weights(equations)
    shared = (flow.covariance[0] @ weights[..., None])[..., 0]
    found = np.vecdot(weights, flow.vector[0])
    noise = np.vecdot(weights, shared)
    degree = equations.wavevectors * equations.patch.step * SOLAR_RADIUS
    degree = np.hypot(*degree.T)
    rings = hats(degree, np.arange(0, degree.max() + _RING, _RING))
    power = rings @ (abs(found) ** 2 @ rings / np.maximum(rings.sum(axis=0), 1e-9))
    expected = found / np.maximum(np.maximum(power / equations.inflation, noise), 1e-30)
    vector = flow.vector[:1] - shared * expected[:, None]
    return replace(equations, flow=Equations(flow.matrix[:1], vector, flow.covariance[:1]))


def usable_centres(
    equations: FlowEquations, centres: Centres, radius: float, selection: Selection
) -> Reals:
    """Those of `centres`, or else of a cube's own cells, that are far enough from its rim."""
    patch = equations.patch

    @functools.cache
    def shallow() -> FlowMaps:
        inversion = Inversion(heights=[-0.5], centred=False)
        return make_maps(solve(replace(equations, sound=None), inversion), threads=1)

    places = selection.centres(patch, centres, shallow)
    places = places[in_middle(patch, *places.T)]
    return places[abs(places).max(axis=1) + radius < _REACH * patch.size * patch.pixel]


def _moved(equations: Equations, count: int, phases: Complexes, noise: Reals) -> Equations:
    matrix, covariance = equations.matrix[:1], equations.covariance[:1]
    return Equations(
        count * matrix, equations.vector[:1] * phases[:, None], covariance * noise[:, None, None]
    )


@dataclass(frozen=True, eq=False)
class Superposition:
    """The sums over `centres` in the cubes of some `cards`. `information` weighs `footprint`.

    The `subsets` hold the same sums for parts of the centres. `sources` holds each cube's
    fingerprint, and its file if it came from one. The cubes at the places `searched` gave their own
    cells.
    """

    first: FlowEquations
    flow: Equations
    sound: Equations | None
    footprint: Complexes
    information: float
    centres: int
    cards: tuple[dict[str, Any], ...]
    subsets: Subsets
    sources: tuple[tuple[int, str | None], ...]
    searched: tuple[Place, ...]

    @classmethod
    def of(
        cls,
        equations: FlowEquations,
        centres: Centres,
        radius: float,
        selection: Selection,
        path: str | None,
    ) -> "Superposition":
        """One cube's. `centres` are in Mm from its middle, or none for its own cells."""
        patch = equations.patch
        points = equations.wavevectors
        places = usable_centres(equations, centres, radius, selection)
        mark = fingerprint(equations.flow.vector, places)
        if centres is None or selection.sizes:
            equations = _without_selection(equations)
        waves = np.exp(1j * patch.step * points @ (places + [a.mean() for a in patch.axes]).T)
        # Centres in one cube share its noise, so their noises add as amplitudes.
        level = (equations.footprint[1] @ waves).real.clip(0) / equations.window.coverage
        phases = waves.sum(axis=1)
        noise = abs(waves @ np.sqrt(level)) ** 2
        weight = float(np.trace(equations.flow.matrix[0].sum(axis=0)))
        # Each cube starts its deal at a subset of its own, whatever the order of the cubes.
        members = np.eye(_SUBSETS)[(mark % _SUBSETS + np.arange(len(places))) % _SUBSETS]
        parts = (waves @ members).T
        subsets = Subsets(
            weight * members.sum(axis=0),
            equations.footprint[0] * parts * weight,
            equations.flow.vector[0] * parts[..., None],
            None if equations.sound is None else equations.sound.vector[0] * parts[..., None],
        )
        return cls(
            equations,
            _moved(equations.flow, len(places), phases, noise),
            equations.sound and _moved(equations.sound, len(places), phases, noise),
            equations.footprint * phases * weight,
            weight * len(places),
            len(places),
            (equations.settings,),
            subsets,
            ((mark, path),),
            (patch.place,) if centres is None else (),
        )

    def __add__(self, other: "Superposition") -> "Superposition":
        one = self.first
        two = other.first
        if (
            abs(one.patch.step / two.patch.step - 1) > _SAME_SIDE
            or not np.array_equal(one.wavevectors, two.wavevectors)
            or one.grid.basis != two.grid.basis
            or not np.array_equal(one.grid.height, two.grid.height)
        ):
            raise InputError(
                f"{two.patch.name}: to be stacked before inverting, it needs the side, the "
                f"greatest qR, the basis and the model of {one.patch.name}"
            )
        for key, what in _ALIKE.items():
            # Couplings that were stored by the first releases do not all state these.
            if len({each.settings[key] for each in (one, two) if key in each.settings}) > 1:
                raise InputError(
                    f"{two.patch.name}: its {what}, {two.settings[key]}, is not that of "
                    f"{one.patch.name}, {one.settings[key]}; stack each kind alone"
                )
        ours, theirs = self.subsets, other.subsets
        sound = None if ours.sound is None or theirs.sound is None else ours.sound + theirs.sound
        return Superposition(
            one,
            self.flow + other.flow,
            self.sound and other.sound and self.sound + other.sound,
            self.footprint + other.footprint,
            self.information + other.information,
            self.centres + other.centres,
            self.cards + other.cards,
            Subsets(
                ours.share + theirs.share,
                ours.footprint + theirs.footprint,
                ours.flow + theirs.flow,
                sound,
            ),
            self.sources + other.sources,
            self.searched + other.searched,
        )

    def solve(self, inversion: Inversion, radius: float, selection: Selection) -> FlowSolution:
        """The mean flow, on a patch that reaches `radius` (Mm) from the common centre."""
        if not self.centres:
            raise NoCentreError("there is no centre to stack on; a smaller radius admits more")
        repeats = Repeats()
        for source in self.sources:
            repeats.note(*source)
        for place in self.searched:
            repeats.note_search(place)
        every = self.subsets
        used = every.share > 0
        subsets = Subsets(
            every.share[used] / self.information,
            every.footprint[used] / self.information,
            every.flow[used],
            None if every.sound is None else every.sound[used],
        )
        equations = self._equations(radius, selection.cards())
        return solve(equations, inversion, subsets if used.sum() >= LEAST_CENTRES else None)

    def _equations(self, radius: float, cards: dict[str, Any]) -> FlowEquations:
        first = self.first
        old = self.first.patch
        half = round(radius / old.pixel)
        shape = (2 * half + 1,) * 2
        patch = replace(
            old, name="the stack", frames=1, shape=shape, origin=(half, half), place=Place()
        )
        instrument = replace(first.instrument, sight=Sight(), mean_dopplergram=None)
        window = Window.plain(np.ones(shape, np.float32), np.ones(1, bool))
        # The equations' covariance is that at the centre, so the noise's footprint is 1 there.
        footprint = self.footprint / [[self.information], [self.footprint[1].sum().real]]
        kept = ("PIXEL", "COUPLING", "BASIS", "NBASIS", "BOTTOM", "MODEL")
        settings = {key: first.settings[key] for key in kept} | {"METHOD": "stack", "TSTEPS": 0}
        settings |= {"CENTRES": self.centres, "CUBES": len(self.cards), "RADIUS": radius}
        settings |= cards | joint_cards(self.cards)
        nothing = np.zeros((1, len(first.wavevectors)))
        return FlowEquations(
            self.flow, self.sound, nothing, nothing, first.wavevectors, patch, instrument, window,
            footprint, first.grid, mean_factor=1.0, wave_share=1.0, settings=settings,
        )  # fmt: skip
