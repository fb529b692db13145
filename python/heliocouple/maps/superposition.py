"""Adds up cubes' normal equations about many centres, and takes a section of their mean flow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from ..base import (
    SOLAR_RADIUS,
    Complexes,
    InputError,
    Measure,
    Reals,
    hats,
    to_array,
)
from ..inversion import FlowEquations, FlowSolution, Inversion, solve, surface_weights
from ..kernels import Equations
from ..observations import Place, Sight
from ..spectra import Window, in_middle
from .joint import joint_cards
from .stack import find_supergranules
from .synthesis import make_maps

#: The transform is periodic, so a centre is used only if its surroundings end within this share of
#: the side from the middle. A little past the edge, the window is still shut.
_REACH = 0.53
#: The power of the map in which centres are found is averaged over rings this far apart in qR.
_RING = 40.0
#: Two cubes are on one lattice if their sides differ by less than this share.
_SAME_SIDE = 0.005
#: The cards in which the cubes of a stack must agree.
_ALIKE = {"METHOD": "method", "COUPLING": "list of couplings", "CURVED": "curvature"}


def _without_selection(equations: FlowEquations) -> FlowEquations:
    """Take off the noise that is to be expected in b, given the map in which centres are found.

    That map is m = w.b. The noise of b has the covariance A w with it, so for a Gaussian map of
    power P its expected value is A w m / P. What is left does not know where m peaks.
    """
    flow = equations.flow
    weights = surface_weights(equations)
    shared = (flow.matrix[0] @ weights[..., None])[..., 0]
    found = np.vecdot(weights, flow.vector[0])
    noise = np.vecdot(weights, shared)
    degree = equations.wavevectors * equations.patch.step * SOLAR_RADIUS
    degree = np.hypot(*degree.T)
    rings = hats(degree, np.arange(0, degree.max() + _RING, _RING))
    power = rings @ (abs(found) ** 2 @ rings / np.maximum(rings.sum(axis=0), 1e-9))
    expected = found / np.maximum(np.maximum(power / equations.inflation, noise), 1e-30)
    vector = flow.vector[:1] - shared * expected[:, None]
    return replace(equations, flow=Equations(flow.matrix[:1], vector))


def usable_centres(equations: FlowEquations, centres: Measure, radius: float) -> Reals:
    """Those of `centres`, or else of a cube's own outflows, that are far enough from its rim."""
    patch = equations.patch
    if centres is None:
        shallow = solve(replace(equations, sound=None), Inversion(heights=[-0.5], centred=False))
        places = find_supergranules(make_maps(shallow, threads=1))
    else:
        places = to_array(centres, "Mm", "centres").reshape(-1, 2)
    places = places[in_middle(patch, *places.T)]
    return places[abs(places).max(axis=1) + radius < _REACH * patch.size * patch.pixel]


def _moved(equations: Equations, count: int, phases: Complexes, noise: Reals) -> Equations:
    matrix = equations.matrix[:1]
    return Equations(
        count * matrix, equations.vector[:1] * phases[:, None], matrix * noise[:, None, None]
    )


@dataclass(frozen=True, eq=False)
class Superposition:
    """The sums over `centres` in the cubes of some `cards`. `information` weighs `footprint`."""

    first: FlowEquations
    flow: Equations
    sound: Equations | None
    footprint: Complexes
    information: float
    centres: int
    cards: tuple[dict[str, Any], ...]

    @classmethod
    def of(cls, equations: FlowEquations, centres: Measure, radius: float) -> "Superposition":
        """One cube's. `centres` are in Mm from its middle, or none for its own outflows."""
        patch = equations.patch
        points = equations.wavevectors
        places = usable_centres(equations, centres, radius)
        if centres is None:
            equations = _without_selection(equations)
        waves = np.exp(1j * patch.step * points @ (places + [a.mean() for a in patch.axes]).T)
        # Centres in one cube share its noise, so their noises add as amplitudes.
        level = (equations.footprint[1] @ waves).real.clip(0) / equations.window.coverage
        phases = waves.sum(axis=1)
        noise = abs(waves @ np.sqrt(level)) ** 2
        weight = float(np.trace(equations.flow.matrix[0].sum(axis=0)))
        return cls(
            equations,
            _moved(equations.flow, len(places), phases, noise),
            equations.sound and _moved(equations.sound, len(places), phases, noise),
            equations.footprint * phases * weight,
            weight * len(places),
            len(places),
            (equations.settings,),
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
        return Superposition(
            one,
            self.flow + other.flow,
            self.sound and other.sound and self.sound + other.sound,
            self.footprint + other.footprint,
            self.information + other.information,
            self.centres + other.centres,
            self.cards + other.cards,
        )

    def equations(self, radius: float) -> FlowEquations:
        """Those of the mean flow, on a patch that reaches `radius` (Mm) from the common centre."""
        if not self.centres:
            raise InputError("there is no centre to stack on; a smaller radius admits more")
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
        settings |= joint_cards(self.cards)
        nothing = np.zeros((1, len(first.wavevectors)))
        return FlowEquations(
            self.flow, self.sound, nothing, nothing, first.wavevectors, patch, instrument, window,
            footprint, first.grid, mean_factor=1.0, wave_share=1.0, settings=settings,
        )  # fmt: skip


def radial_section(solution: FlowSolution, distance: Reals) -> tuple[Reals, Reals]:
    """The outward flow averaged around circles, and its error, in m/s as [height, distance]."""
    q = solution.wavevectors * solution.step
    kept = solution.point_spread(solution.patch.degree(solution.wavevectors))
    phase = kept * np.exp(1j * q @ [axis.mean() for axis in solution.patch.axes])
    argument = np.outer(np.hypot(*q.T), distance)
    seen, noise = (solution.footprint * phase @ scipy.special.j0(argument)).real
    noise /= solution.footprint[1, ~q.any(axis=1)].real
    outward = scipy.special.j1(argument)
    flow = (1j * solution.velocity[0, :, 0] * phase @ outward).real
    variance = np.nan_to_num(solution.variance[0, :, 0], posinf=0) * kept**2 @ outward**2
    return flow / seen, np.sqrt(variance * abs(noise)) / seen
