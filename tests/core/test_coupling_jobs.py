"""The mode-coupling kernels against their literal twins, at each CPU level."""

import numpy as np
import pytest

import heliocouple as hc
import twins
from heliocouple.base.lattice import index_of
from heliocouple.base.machine import engine
from heliocouple.couplings import OptimalWeighting
from heliocouple.couplings.rings import rings_of
from heliocouple.kernels import normal_equations
from heliocouple.kernels.layout import TableLayout
from heliocouple.kernels.modal import CouplingIntegrals
from support import few_heights_seen

QS = [(0, 0), (2, 0), (-2, 2), (1, -3)]


@pytest.fixture(scope="module")
def ridges(tiny):
    return hc.fit_ridges(tiny)


def measure(tiny, ridges, method="optimal", couplings="f-f,p1-p2", threads=None, **options):
    measurement = hc.Measurement(method, couplings=couplings, **options)
    return hc.measure_couplings(tiny, ridges, measurement, threads=threads)


@pytest.mark.parametrize("name", ["f-f", "p1-p2"])
@pytest.mark.parametrize("q", QS)
def test_each_pair_is_listed_once(tiny, ridges, name, q):
    couplings = measure(tiny, ridges)
    pairs = couplings.at(name, q)
    listed = [tuple(row) for row in np.c_[pairs.orders, pairs.k].tolist()]
    assert sorted(listed) == sorted(twins.pair_set(couplings.mode_set, name, np.array(q)))


@pytest.mark.parametrize("method", ["optimal", "paper"])
@pytest.mark.parametrize("harmonic", [0, 1, -1])
def test_b_and_g(level, tiny, ridges, method, harmonic):
    couplings = measure(tiny, ridges, method, time_steps=3)
    for name, q in [("f-f", q) for q in QS] + [("p1-p2", (1, -3))]:
        pairs = couplings.at(name, q, harmonic)
        assert len(pairs.k) > 5
        for i in np.linspace(0, len(pairs.k) - 1, 5).astype(int):
            b, g = twins.b_and_g(tiny, couplings.mode_set, pairs.orders[i], pairs.k[i], q, harmonic)
            assert abs(pairs.b[i] - b) < 1e-3 * g**0.5
            assert pairs.g[i] == pytest.approx(g, rel=1e-3, abs=0)


def test_rings_lose_no_pair_and_move_no_line_far(couplings):
    mode_set = couplings.mode_set
    assert all(np.isfinite(block.g).all() for block in couplings.blocks)
    for name, selection in mode_set.selections.items():
        for side, order in enumerate(hc.Coupling(name).orders):
            (rings, degrees), used = rings_of(mode_set, name, side), selection[side, :, 2] > 0
            own, shared = (
                mode_set.lines(k[used])[order]
                for k in (mode_set.patch.degree(mode_set.points), degrees[rings])
            )
            assert np.std((own.frequency - shared.frequency) / own.width) < 0.025


def test_separate_windows_of_the_paper(level, tiny, ridges):
    couplings = measure(tiny, ridges, "paper", "f-f:400-1000:6", window=1)
    pairs = couplings.at("f-f", (3, 1))
    for i in range(0, len(pairs.k), 25):
        b, g = twins.b_and_g(tiny, couplings.mode_set, pairs.orders[i], pairs.k[i], (3, 1), 0)
        assert abs(pairs.b[i] - b) < 1e-3 * g**0.5


@pytest.mark.parametrize("harmonic", [0, 1])
def test_parity(tiny, ridges, harmonic):
    """B(k, q, sigma) = -conj B(k + q, -q, -sigma): M is anti-Hermitian, so the flow is real."""
    couplings, q = measure(tiny, ridges, time_steps=3), (2, 1)
    there, back = couplings.at("f-f", q, harmonic), couplings.at("f-f", (-2, -1), -harmonic)
    match = index_of(back.k, there.k + q)
    assert (match >= 0).all()
    np.testing.assert_allclose(back.b[match], -there.b.conj(), rtol=1e-3)
    np.testing.assert_allclose(back.g[match], there.g, rtol=1e-4)
    np.testing.assert_allclose(
        back.g[index_of(back.k, -there.k)], couplings.at("f-f", q, -harmonic).g, rtol=1e-4
    )


@pytest.mark.parametrize("basis", [hc.Basis(), hc.Basis("chebyshev", 6)])
def test_kernels(level, tiny, ridges, basis):
    """The core's integrals of two modes alone, through its tables, are the published kernels."""
    couplings = measure(tiny, ridges, "paper")
    kernels, mode_set = hc.compute_kernels(couplings, basis=basis), couplings.mode_set
    layout = TableLayout.of(mode_set)
    integrals = CouplingIntegrals(kernels.grid, layout.degree, 3, engine(None))
    for name in mode_set.selections:
        nodes = layout.nodes(mode_set, name)
        kernels.tables[name] = layout.table(nodes, integrals(hc.Coupling(name).orders, nodes))
    for name, q in [("f-f", q) for q in QS] + [("p1-p2", (1, -3))]:
        pairs = couplings.at(name, q)
        values = kernels.at(pairs)
        for i in np.linspace(0, len(pairs.k) - 1, 4).astype(int):
            k, shift = pairs.k[i] * couplings.step, np.multiply(q, couplings.step)
            literal = twins.kernel(kernels.grid, pairs.orders[i], k, shift)
            np.testing.assert_allclose(values[i], literal, atol=0.015 * abs(literal).max())


@pytest.mark.parametrize("probe", [False, True])
def test_the_kernels_use_the_weights_of_the_core(level, tiny, ridges, probe):
    couplings = measure(tiny, ridges)
    mode_set, block = (
        couplings.probe.alone(couplings.mode_set),
        getattr(couplings.probe, "peaks" if probe else "usual"),
    )
    (first, one), (second, two) = (rings_of(mode_set, "f-f", side) for side in (0, 1))
    pairs = np.c_[first[block.pairs[::50, 0]], len(one) + second[block.pairs[::50, 1] // 8]]
    weighting = OptimalWeighting(mode_set, np.r_[one, two], tiny.frequency, as_observed=True)
    weights = weighting((0, 0), pairs, probe).real
    variance = (
        np.sum(
            weights**2 * ridges.power(np.r_[one, two], tiny.frequency)[pairs].prod(axis=1), axis=1
        )
        / 4
    )
    np.testing.assert_allclose(variance, block.g[::50], rtol=0.01)


@pytest.mark.parametrize("harmonic", [0, 1])
def test_normal_equations(level, tiny, ridges, harmonic):
    couplings = measure(tiny, ridges, time_steps=2)
    kernels = hc.compute_kernels(couplings)
    normal = kernels.normal_equations(couplings.blocks, engine(2))
    for q in QS:
        both = [couplings.at(name, q, harmonic) for name in couplings.measurement.names]
        k = np.concatenate([kernels.at(pairs).reshape(-1, 22) for pairs in both]).astype(float)
        b, g = (np.concatenate([getattr(pairs, name) for pairs in both]) for name in "bg")
        i = index_of(couplings.wavevectors, np.array(q))
        for found, literal in (
            (normal.flow.matrix, k.T / g @ k),
            (normal.flow.vector, k.T / g @ b / 1j),
        ):
            np.testing.assert_allclose(found[harmonic, i], literal, atol=1e-4 * abs(literal).max())
        assert normal.squares[harmonic, i] == pytest.approx(np.sum(abs(b) ** 2 / g), rel=1e-4)
        assert normal.pairs[harmonic, i] == len(b)


def test_neighbouring_pairs_that_share_a_kernel_give_the_same_equations(level, small, monkeypatch):
    monkeypatch.setattr(normal_equations, "_LEAST_REACH", 1)
    solutions = []
    for steps in (0, 1.5):
        monkeypatch.setattr(
            normal_equations, "_ALIKE", steps * 2 * np.pi * 696 / (small.shape[1] * small.pixel)
        )
        solutions.append(hc.measure_equations(small))
    each, shared = solutions
    assert not np.array_equal(shared.flow.matrix, each.flow.matrix)
    np.testing.assert_allclose(shared.pairs, each.pairs)
    np.testing.assert_allclose(shared.squares, each.squares, rtol=1e-4)
    for part in ("matrix", "vector"):
        found, wanted = (getattr(e.flow, part) for e in (shared, each))
        assert np.linalg.norm(found - wanted) < 0.03 * np.linalg.norm(wanted)


@few_heights_seen
def test_threads_change_no_bit(level, small):
    one, three = (hc.infer_flows(small, threads=threads) for threads in (1, 3))
    for name, image in one.images.items():
        np.testing.assert_array_equal(image, three[name])


def test_wrong_arrays_raise():
    core, good = engine(1), np.zeros((2, 20, 20), "f4")
    sums = np.zeros((7, 20, 20), "f4")
    for cube in (good.astype("f8"), good.astype(">f4"), np.zeros((2, 20, 40), "f4")[..., ::2]):
        with pytest.raises(TypeError):
            core.gradient_moments(cube, sums=sums)
    with pytest.raises(ValueError, match="sums must have the shape"):
        core.gradient_moments(good, sums=sums[:6])
    points, table = np.ones((1, 2), "i4"), np.zeros((2, 2, 5, 8), "f4")
    for position, pair in (
        (1.5, [0, 0, 0, 1]),
        (np.nan, [0, 0, 0, 1]),
        (0, [0, 8, 0, 1]),
        (0, [-1, 0, 0, 1]),
    ):
        with pytest.raises(ValueError, match="out of range"):
            core.kernel_rows(
                table, points, points, np.array([position], "f4"), 1.0, np.array([pair], "i4"),
                rows=np.zeros((1, 3, 8), "f4"),
            )  # fmt: skip
