"""The loops of the forward model against their literal twins, at each CPU level."""

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.base import engine
from heliocouple.spectra import WavePower
from heliocouple.sun import ColumnSolver, ObservedSun, from_bundles

R = 696.0
DEPTHS = np.array([9, 7, 4, 4, 2], "i4")


def response(column, seen, k, square):
    """V in the cell `seen` for a unit force there, from the whole matrix of H and V."""
    count, gravity = len(column.mass), column.model.gravity
    (dz, mass, c2, absorber), (_, density, top_c2, per_scale) = (
        part.astype(float).T for part in column.medium
    )
    unit = np.eye(2 * count + 1)
    h, upper, lower = unit[:count], unit[count:-1], unit[count + 1 :]
    v, d = (upper + lower) / 2, (upper - lower) / dz[:, None] - k * h
    inertia = mass * (square + 1j * absorber * square.real)
    matrix = d.T * mass * c2 @ d - h.T * inertia @ h - v.T * inertia @ v
    matrix += gravity * k * (h.T * mass @ v + v.T * mass @ h)
    buoyancy = gravity * per_scale - gravity**2 / top_c2
    growth = per_scale / 2
    growth -= np.sqrt(growth**2 - square / top_c2 + k**2 * (1 - buoyancy / square))
    top = -density * top_c2 * (growth * square - gravity * k**2) / (square - k**2 * top_c2)
    matrix[count, count] += top
    return v[seen, :-1] @ np.linalg.solve(matrix[:-1, :-1], v[seen, :-1])


@pytest.fixture(scope="module")
def literal_power():
    """Some kR and frequencies; N, Gamma, e and c; and the power with its three slopes."""
    sun = ObservedSun(hc.solar_model(), True, 0.2)
    degree, w = np.array([200.0, 700, 1500]), np.linspace(1.5, 5.9, 16) * 2e-3 * np.pi
    values = np.array([2e-7, 5e-4, 0.004, -800])

    def power(n, damping, error, direct):
        squares = w * (w * (1 + error) + 1j * damping)
        psi = [[response(sun.column, sun.seen, k / R, s) for s in squares[::3]] for k in degree]
        return n * abs(np.array(psi) + direct) ** 2

    steps = np.diag([0, 1e-7, 1e-6, 0.01])[1:]
    slopes = [(power(*values + h) - power(*values - h)) / (2 * h.sum()) for h in steps]
    return sun, degree, w, values, np.array([power(*values), *slopes])


def test_wave_power(level, literal_power):
    sun, degree, w, values, wanted = literal_power
    unknowns = np.broadcast_to(values[:, None, None], (4, 3, 16)).astype("f4", order="C")
    found = WavePower(sun, degree, w, engine(2))(unknowns)[..., ::3]
    np.testing.assert_allclose(found[0], wanted[0], rtol=0.01)
    for one, other in zip(found[1:], wanted[1:], strict=True):
        assert (abs(one - other) < 0.06 * abs(other).max(axis=1, keepdims=True)).all()


def test_a_shallow_solution_is_the_whole_one(level):
    sun, w = ObservedSun(hc.solar_model(), False, 0.1), np.linspace(2, 4, 16) * 2e-3 * np.pi
    k, square = np.full((1, 16), 600 / R), w[None] * (w + 3e-4j)
    count = int(sun.column.reach(k[0, :1], w[-1])[0])
    whole, shallow = (
        ColumnSolver(sun.column, k, square, range(count), count, engine(1), flag).push(sun.seen)
        for flag in (False, True)
    )
    assert count < len(sun.column.mass) / 1.5
    np.testing.assert_allclose(shallow[:20], whole[:20], atol=1e-3 * abs(whole).max())


def padded(field, depths):
    """From the core's layout to [block, cell, ...], complex, and zero below each block's depth."""
    blocks = np.split(from_bundles(field), np.cumsum(depths)[:-1])
    return np.array([np.r_[b, np.zeros((max(depths) - len(b), *b.shape[1:]))] for b in blocks])


def starts_of(depths):
    return np.r_[0, np.cumsum(depths)].astype("i4")


def test_window_waves(level):
    random, depths = np.random.default_rng(0), np.array([9, 5, 3])
    field = random.standard_normal((DEPTHS.sum(), 3, 2, 2, 16), "f4")
    matrices, near = (
        random.standard_normal((3, 5, 3), "f4"),
        np.array([[0, 3], [1, 5], [2, 2]], "i4"),
    )
    found = np.empty((depths.sum(), 3, 3, 2, 2, 16), "f4")
    engine(2).window_waves(
        field, starts_of(DEPTHS), matrices, near, starts_of(depths), windowed=found
    )
    inside = (np.arange(5) >= near[:, :1]) & (np.arange(5) < near[:, 1:])
    held = np.arange(9) < depths[:, None]
    wanted = np.einsum("rks,rk,rz,kzpdw->rzspdw", matrices, inside, held, padded(field, DEPTHS))
    np.testing.assert_allclose(padded(found, depths), wanted, atol=1e-5)


def test_overlap_integrals(level):
    random = np.random.default_rng(0)
    field, weights, frequency, basis = (
        random.standard_normal(shape, "f4")
        for shape in ((DEPTHS.sum(), 3, 3, 2, 2, 16), (6, 16), 16, (3, 5, 9))
    )
    weights[2] = 0
    where, found = random.integers(5, size=(6, 2), dtype="i4"), np.ones((6, 2, 5, 5), "f4")
    where[3:] = where[0], where[0, ::-1], where[1, [0, 0]]  # Such nodes share their products.
    engine(2).overlap_integrals(
        field, starts_of(DEPTHS), where, weights, frequency, basis, integrals=found
    )
    waves = padded(field, DEPTHS)
    held = np.arange(9) < DEPTHS[where].min(axis=1, keepdims=True)

    def integral(products, factor, functions):
        cells = held[:, -functions.shape[1] :]
        return np.einsum("nzspw,nz,nw,jz->npj", products, cells, factor, functions).real

    for driven in (0, 1):
        one, two = waves[where[:, 0], ..., driven, :], waves[where[:, 1], ..., 1 - driven, :]
        slopes = one[:, :-1] * two[:, 1:] - one[:, 1:] * two[:, :-1]
        literal = [
            integral((one * two)[..., :2, :], weights * frequency, basis[0]),
            integral(slopes[..., :2, :], weights * frequency, basis[1][:, 1:]),
            integral((one * two)[..., 2:, :], weights, basis[2]),
        ]
        np.testing.assert_allclose(found[:, driven] - 1, np.concatenate(literal, axis=1), atol=2e-3)
