"""How much of each pair of orders' coupling ends up in one measured B.

A flow also scatters a mode into the other ridges, far from their resonance. That shifts the mode's
phase at the surface, which looks just like the poloidal signal, and grows against it as q^2. So the
kernel of a measurement is a mix of the kernels of neighbouring orders.
"""

import numpy as np

from ..base import Indices, Reals
from ..couplings import Survey
from ..sun import ORDERS
from .footprint import Footprint


def neighbours(order: int) -> range:
    """The orders in the mix. The higher ridges lie closer together, so more of them count."""
    reach = 1 + order // 2
    return range(max(order - reach, 0), min(order + reach + 1, ORDERS))


def order_mix(
    survey: Survey,
    footprint: Footprint,
    orders: tuple[int, int],
    degree: Reals,
    surface: Reals,
    nodes: Indices,
) -> Reals:
    """The weights T of <B> = sum over orders a, b of T_ab M_ab, as [node, a, b].

    T_ab = Re sum g conj(Hw) H_ab / sum g |Hw|^2, where H_ab is Hw for the orders a and b, times the
    pair's gain in the footprint. `nodes` [node, 2] index the two modes' `degree`, and `surface` is
    V as [order, degree].
    """
    count = len(surface)
    mix = np.zeros((len(nodes), count, count), np.float32)
    if not survey.optimal:
        mix[:, orders[0], orders[1]] = 1
        return mix

    # The ridges are many bins wide, so a long cube's bins can be thinned.
    stride = max(len(survey.bins) // 200, 1)
    frequency = survey.bins[::stride] * survey.patch.resolution
    lines = survey.lines(degree)[:, :count]
    w = (frequency * 50).astype(np.float32)
    centre, width, height = (lines * [[[50]], [[50]], [[1]]]).astype(np.float32)[..., None]
    inverse = 1 / ((centre**2 - w**2) ** 2 + (w * width) ** 2)
    v = np.maximum(surface / surface.max(), 1e-3).astype(np.float32)[..., None]
    x = height * (centre * width) ** 2 * inverse / v
    y = v * w * inverse * (centre**2 - w**2 + 1j * w * width)
    # A Dopplergram shows the velocity of moving gas, dxi/dt + u.grad(xi), which adds this factor.
    seen = y * (centre**2 + w**2) / (2 * w**2)
    power = survey.ridges.power(degree, frequency).astype(np.float32)

    (n, m), (i, j) = orders, nodes.T
    first, second = (survey.window(lines[0, o], lines[1, o]) for o in orders)
    bins = np.arange(0, len(survey.bins), stride)
    inside = (bins >= np.minimum(first[i], second[j])[:, :1]) & (
        bins < np.maximum(first[i], second[j])[:, 1:]
    )
    model = x[n, i] * y[m, j] + x[m, j] * y[n, i].conj()
    weight = model.conj() * inside / (power[i] * power[j])
    norm = np.maximum((weight * model).real.sum(axis=1), 1e-30)
    for a in neighbours(n):
        left, right = weight * x[a, i], weight * seen[a, i].conj()
        for b in neighbours(m):
            mix[:, a, b] = (left * seen[b, j] + right * x[b, j]).real.sum(axis=1) / norm
    gap = 2 * abs(lines[0, n, i] - lines[0, m, j]) / (lines[1, n, i] + lines[1, m, j])
    gain = (footprint.gain(n, degree[i], gap) + footprint.gain(m, degree[j], gap)) / 2
    return mix * gain.astype(np.float32)[:, None, None]
