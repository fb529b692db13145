"""Puts each averaging kernel's centre at the height on its label.

Sensitivity falls with depth, so a kernel lies above its target. The target is therefore moved down,
at each q, until the kernel's centre is right. Where that is not enough, the regularisation of that
height is weakened too, at a price in noise.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..base import Reals
from ..kernels import DepthGrid
from ..sun import acoustic_grid

#: The factors on a target's depth that are tried.
STRETCHES = np.array([0.7, 0.85, 1.0, 1.15, 1.3])
#: The place of 1 among those factors.
_UNMOVED = 2
#: The factors on the regularisation that are tried, in this order.
_WEAKENINGS = 0.7 ** np.arange(16)
#: No wave tells the flow above this height, in Mm, from that just below. Its kernel stays as it is.
_HIGHEST = -0.4
#: A height is centred once this fraction of the q have their kernels near it.
_CENTRED_FRACTION = 0.85
#: A kernel is near a height if it misses by less than this fraction of the depth.
_NEAR_FRACTION = 0.04
#: It is left as it is if centring would multiply its error by more than 1, plus this for each
#: Mm that it lies below that height.
_PRICE_A_MM = 0.9
#: A kernel's median is found among this many layers.
_LAYERS = 100


@functools.lru_cache(1)
def _layers(grid: DepthGrid) -> tuple[Reals, Reals]:
    """The layers' faces, and what takes a kernel's integrals with the basis to those over each."""
    faces = acoustic_grid(grid.model, grid.basis.bottom, np.linspace(0, 1, _LAYERS + 1))
    thickness = -np.diff(faces)
    in_layers = grid.functions(faces[1:] + thickness / 2) * thickness[:, None]
    return faces, np.linalg.solve(grid.gram, in_layers.T)


def kernel_centres(projections: Reals, grid: DepthGrid) -> Reals:
    """The median of each kernel's magnitude, from its integrals [..., function] with the basis."""
    faces, to_layers = _layers(grid)
    thickness = -np.diff(faces)
    layers = abs(projections @ to_layers) + 1e-300
    above = np.cumsum(layers, axis=-1) - layers
    return (
        faces[0]
        - ((layers.sum(axis=-1, keepdims=True) / 2 - above) / layers).clip(0, 1) @ thickness
    )


@dataclass(frozen=True, eq=False)
class Aim:
    """For each height the factor on the regularisation, and where to aim at each sampled q.

    `places` [q, height, part] count along `STRETCHES`.
    """

    weakening: Reals
    places: Reals


def aim(trial: Callable[[float], tuple[Reals, Reals]], heights: Reals) -> Aim:
    """Choose the least weakening that centres each of the `heights`.

    trial(weakening) gives the kernels' centres and the estimates' variances for every one of
    `STRETCHES`, each as [sampled q, height, part, stretch].
    """
    centres, plain = trial(1.0)
    chosen = Aim(np.ones(len(heights)), np.full(centres.shape[:-1], float(_UNMOVED)))
    pending = heights < _HIGHEST
    wanted = heights[:, None, None]
    variances = plain
    for weakening in _WEAKENINGS:
        if weakening < 1:
            centres, variances = trial(float(weakening))
        deepest = np.minimum.accumulate(centres, axis=-1)
        steps = np.minimum(np.diff(deepest), -1e-9)
        places = ((wanted - deepest[..., :-1]) / steps).clip(0, 1).sum(axis=-1)
        reached = (deepest[..., -1:] < (1 - _NEAR_FRACTION) * wanted) & (
            deepest[..., :1] > (1 + _NEAR_FRACTION) * wanted
        )
        variance = np.take_along_axis(variances, np.rint(places).astype(int)[..., None], -1)
        affordable = (1 + _PRICE_A_MM * (_HIGHEST - heights)) ** 2 > np.median(
            variance / (plain[..., _UNMOVED, None] + 1e-300), axis=(0, 2, 3)
        )
        done = pending & (reached.mean(axis=(0, 2, 3)) >= _CENTRED_FRACTION) & affordable
        chosen.weakening[done] = weakening
        chosen.places[:, done] = places[:, done]
        pending &= ~done & affordable
        if not pending.any():
            break
    return chosen
