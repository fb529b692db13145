from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.base import collected_warnings, fourier_coefficients, fourier_sum, frames_of
from heliocouple.base.lattice import index_of
from heliocouple.inversion import estimators, solving
from support import scores, slow_cases

Q = (3, 1)
Z = np.linspace(-20, 0.496, 4000)


def whitened(couplings, kernels):
    """K / sqrt(G) and B / (i sqrt(G)) of all the pairs at Q."""
    both = [couplings.at(name, Q) for name in couplings.measurement.names]
    k = np.concatenate([kernels.at(pairs).reshape(-1, 22) for pairs in both]).astype(float)
    b, g = (np.concatenate([getattr(pairs, name) for pairs in both]) for name in "bg")
    return k / np.sqrt(g)[:, None], b / 1j / np.sqrt(g)


def linear(couplings):
    """The couplings without any correction of the mean flow, and their kernels."""
    couplings = replace(couplings, response=replace(couplings.response, mean_factor=1.0))
    return couplings, hc.compute_kernels(couplings)


def at_q(solution):
    """The poloidal and toroidal estimates at Q."""
    i = index_of(solution.wavevectors, np.array(Q))
    return solution.velocity[0, 0, :2, i]


def test_sola_equals_the_literal_m_by_m_solve(tiny):
    couplings = hc.measure_couplings(tiny, hc.fit_ridges(tiny), hc.Measurement(couplings="p1-p1"))
    couplings, kernels = linear(couplings)
    k, b = whitened(couplings, kernels)
    grid, count = kernels.grid, len(k)
    weight = grid.weight * (grid.height > -20)
    against_z = k.reshape(count, 2, 11) @ np.linalg.solve(grid.gram, grid.functions(grid.height).T)
    target = np.exp(-(((grid.height + 1) / 0.9) ** 2) / 2)
    integrals = against_z @ weight
    # One mu for each part, so weigh each part's misfit by its inverse.
    mu = estimators._SOLA_STRENGTH * (
        (integrals**2).sum(axis=0) + len(couplings.wavevectors) / solving.FLOW_SCALE.prior**2
    )
    overlap = np.einsum("mpz,npz,z,p->mn", against_z, against_z, weight, 1 / mu, optimize=True)
    system = np.block([[overlap + np.eye(count), integrals], [integrals.T, np.zeros((2, 2))]])
    right = np.r_[against_z @ (weight * target) / (weight @ target) / mu, np.eye(2)]
    literal = b @ np.linalg.solve(system, right)[:count]
    solution = hc.invert(couplings, kernels, hc.Inversion("sola", heights=[-1], widths=0.9))
    np.testing.assert_allclose(at_q(solution), literal, rtol=2e-3)


def test_identity_penalty_equals_the_literal_solve(couplings):
    couplings, kernels = linear(couplings)
    k, b = whitened(couplings, kernels)
    curve = hc.l_curve(couplings, kernels, Q)
    strength = curve.strengths[curve.knee]
    x = np.linalg.solve(k.T @ k + strength * np.eye(22), k.T @ b)
    assert curve.norm[curve.knee] == pytest.approx(np.linalg.norm(x), rel=1e-3)
    assert curve.misfit[curve.knee] == pytest.approx(np.linalg.norm(k @ x - b), rel=1e-4)
    literal = x.reshape(2, 11) @ kernels.grid.functions(np.array([-0.5]))[0]
    for given in (strength, None):
        inversion = hc.Inversion(heights=[-0.5], penalty="identity", strength=given)
        solution = hc.invert(couplings, kernels, inversion)
        np.testing.assert_allclose(at_q(solution), literal, rtol=1e-3)
        assert solution.settings["STRENGTH"] == strength


def test_a_penalty_that_slows_the_flow_says_so(couplings, kernels):
    heavy = hc.Inversion(heights=[-0.5], penalty="identity", strength=0.2)
    with pytest.warns(hc.DataWarning, match=r"at -0.5 Mm the maps hold 0\.[1-6]\d of a flow"):
        hc.invert(couplings, kernels, heavy)


@pytest.mark.parametrize("strength", [None, 0.2])
def test_unit_kernels_keep_the_speed_under_any_identity_penalty(
    couplings, kernels, truth, strength
):
    held = hc.Inversion(heights=[-0.5], penalty="identity", strength=strength, unit_kernels=True)
    with collected_warnings() as said:
        solution = hc.invert(couplings, kernels, held)
    assert not any("speeds are not true" in each for each in said)
    assert solution.settings["UNITKERN"]
    np.testing.assert_allclose(np.trapezoid(solution.averaging_kernels(Z, Q), Z), 1, atol=0.01)
    assert scores(hc.make_maps(solution), truth)[0, 0, 1] == pytest.approx(1, abs=0.1)


def test_the_knee_of_a_sun_at_rest_gives_no_fast_flow(still):
    settings = hc.Measurement("paper", couplings="p2-p2"), hc.Inversion(penalty="identity")
    with collected_warnings():
        assert np.nanmax(abs(hc.infer_flows(still, *settings)["UX"])) < 300


def test_the_knee_is_the_greatest_curvature(couplings, kernels):
    curve = hc.l_curve(couplings, kernels)
    assert curve.strength == hc.l_curve(couplings, kernels, Q).strength
    dx, dy = np.gradient(np.log([curve.misfit, curve.norm]), axis=1)
    curvature = (dx * np.gradient(dy) - dy * np.gradient(dx)) / np.hypot(dx, dy) ** 3
    assert curvature[curve.knee] > 0.95 * curvature[2:-2].max()


@pytest.mark.parametrize(
    ("method", "basis"),
    [
        ("rls", "chebyshev"),
        ("sola", "bspline"),
        *slow_cases(("rls", "bspline"), ("sola", "chebyshev")),
    ],
)
def test_averaging_kernels_and_recovery(couplings, truth, method, basis):
    kernels = hc.compute_kernels(couplings, basis=hc.Basis(basis))
    solution = hc.invert(couplings, kernels, hc.Inversion(method, heights=[-0.5, -3]))
    for q in (None, Q):
        np.testing.assert_allclose(np.trapezoid(solution.averaging_kernels(Z, q), Z), 1, atol=0.01)
    maps = hc.make_maps(solution)
    assert maps.resolution["CENTRE"][0] == pytest.approx(-0.5, abs=0.5)
    assert maps.resolution["CENTRE"][1] < maps.resolution["CENTRE"][0] - 0.5
    r, slope = scores(maps, truth)[0, 0]
    assert r > 0.97
    assert slope == pytest.approx(1, abs=0.1)


def test_a_height_that_the_data_cannot_see_says_so(small):
    with pytest.warns(hc.DataWarning, match="kernel for -15 Mm is centred at -[0-3]"):
        maps = hc.infer_flows(small, hc.Measurement(couplings="f-f"), hc.Inversion(heights=[-15]))
    assert maps.resolution["CENTRE"][0] > -4
    with pytest.raises(hc.InputError, match="--bottom"):
        hc.infer_flows(small, None, hc.Inversion(heights=[-30]))


def test_potentials_give_back_the_flow(couplings, kernels):
    """u = curl curl (rho P e_z) / rho + curl (T e_z)."""
    z = np.array([-2.05, -2, -1.95])
    solution = hc.invert(couplings, kernels, hc.Inversion(heights=z, centred=False))
    i = index_of(solution.wavevectors, np.array(Q))
    q, rho = np.hypot(*Q) * solution.step * 1e-6, hc.solar_model().density_at(z)
    flux = rho * solution.poloidal_potential[0, :, i]
    poloidal, toroidal = solution.velocity[0, 1, :2, i]
    assert 1j * q * (flux[2] - flux[0]) / 1e5 / rho[1] == pytest.approx(poloidal, rel=0.02)
    assert 1j * q * solution.toroidal_potential[0, 1, i] == pytest.approx(toroidal)


def test_power_sums_to_the_variance(solution):
    power = hc.flow_power(solution, "div")
    assert np.nansum(power.grid) == pytest.approx(
        hc.make_maps(solution).plane("DIV")[15:65, 15:65].var(), rel=0.25
    )
    assert (power.power[0, 2:6] > 5 * power.noise[0, 2:6]).all()


def test_a_divergent_flow_leaks_no_power_into_the_vorticity(solution):
    """The solution is given a flow with no vorticity, as the window shows it."""
    points, step, axes = solution.wavevectors, solution.step, solution.patch.axes
    real, imaginary = np.random.default_rng(0).normal(size=(2, len(points)))
    potential = (real + 1j * imaginary) * (np.hypot(*points.T) < 0.6 * points.max())
    flow = fourier_sum(1j * points.T * potential, points, step, *axes)
    footprint = fourier_sum(solution.footprint[0], points, step, *axes)
    windowed = fourier_coefficients(flow * footprint, points, step, *axes) / footprint.size
    velocity = np.zeros_like(solution.velocity)
    velocity[:, :, :2] = np.einsum("qpc,cq->pq", frames_of(points), windowed)
    given = replace(solution, velocity=velocity)
    power = {
        f: np.nansum(hc.flow_power(given, f).grid) for f in ("div", "curl", "poloidal", "toroidal")
    }
    assert power["toroidal"] > 0.01 * power["poloidal"]
    assert power["curl"] < 0.002 * power["div"]


def test_power_of_noise_is_zero_within_its_errors(wave_solutions):
    power = hc.flow_power(wave_solutions[1], "curl")
    assert np.sqrt(np.mean((power.power[0, 1:] / power.error[0, 1:]) ** 2)) < 2
