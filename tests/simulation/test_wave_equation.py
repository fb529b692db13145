"""The wave-equation simulator against cases with known answers."""

import numpy as np
import pytest
import scipy.signal

import heliocouple as hc
from heliocouple.base import MICROHERTZ, engine
from heliocouple.simulation.wave_equation import WaveSolver, WaveWorld
from heliocouple.sun import Column, ColumnSolver, reference_ridges
from support import SCALES

WORLDS = [WaveWorld(-0.13, 4, 0.1, 0.85), WaveWorld(-0.05, -4, 0.4, 1.2)]


def test_a_push_on_isothermal_air(level):
    """The response grows upward as exp(kappa z), with kappa from the dispersion relation."""
    z, speed, gravity = np.linspace(-3, 0.5, 400), 0.007, 2.74e-4
    scale = speed**2 / (5 / 3 * gravity)
    column = Column.of(
        hc.SolarModel(z, np.exp(-z / scale), np.full(400, speed)), (1.0, 1.0), [-0.5]
    )
    k, w = np.tile([0.3, 1.0, 2.0, 3.0], 4), np.repeat([0.015, 0.025, 0.04, 0.05], 4)
    square, cells = w**2 * (1 + 0.02j), [column.cell(0.4), column.cell(0.0)]
    solver = ColumnSolver(column, k[None], square[None], cells, 2, engine(1))
    field = solver.push(column.cell(-0.5))
    upper, lower = (solver.at_level(field, i)[0, 1, 0] for i in (0, 1))
    buoyancy = gravity / scale - (gravity / speed) ** 2
    kappa = 0.5 / scale - np.sqrt(
        0.25 / scale**2 - square / speed**2 + k**2 * (1 - buoyancy / square)
    )
    np.testing.assert_allclose(
        upper / lower, np.exp(kappa * -np.diff(column.height[cells])), rtol=0.01
    )


def changes(scene, world, frequency, exact):
    """What the simulator's medium does to the waves along +x, and what `exact` says that it should.

    exact(column, k_x, w) gives the column, the change of w^2, and the frequency at which gas moves.
    """
    solver, w = WaveSolver(scene.box(), scene.sound, world, scene.pixel, 1), frequency * MICROHERTZ
    moving, still = solver.make_worker()(w, 1)[:, 1, :, 0]
    k, kx = solver.lattice.wavenumber[: len(still)], solver.lattice.wavevector[: len(still), 0, 0]
    column, shift, felt = exact(solver._column, kx, w)
    square = w**2 + 1j * w * solver._driving.damping(k, w) + shift
    plain = ColumnSolver(column, k, square, [solver._cells[1]], 1, engine(1))
    field = plain.solve(solver._cells[0], np.ascontiguousarray(solver._sources(k, w, 1)[:, :, :1]))
    inside = k * 696 > 450  # Longer waves reach below the flow.
    return (moving - still)[inside], (-1j * felt * plain.at_level(field, 0)[:, 1, 0] - still)[
        inside
    ]


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize("frequency", [3000, 4200])
def test_a_uniform_flow_is_a_doppler_shift(level, world, frequency):
    scene = hc.Scene(lambda x, y, z, t: (20, 0), size=32, pixel="1Mm")
    found, true = changes(
        scene, world, frequency, lambda column, kx, w: (column, -2 * w * kx * 2e-5, w - kx * 2e-5)
    )
    assert np.linalg.norm(found - true) < 0.03 * np.linalg.norm(true)


def test_a_layer_of_faster_sound_is_another_model(level):
    def layer(z):
        return 1e-3 * np.exp(-((z / 2 + 2) ** 2))

    def faster(column, kx, w):
        model = column.model
        model = hc.SolarModel(
            model.height, model.density, model.sound_speed * (1 + layer(model.height))
        )
        return Column(model, column.faces, column.mass), 0, w

    scene = hc.Scene(
        lambda x, y, z, t: (0, 0), sound=lambda x, y, z: layer(z), size=32, pixel="1Mm"
    )
    found, true = changes(scene, WORLDS[0], 3500, faster)
    assert np.linalg.norm(found - true) < 0.03 * np.linalg.norm(true)


def test_the_ridges_are_the_suns(waves):
    degree = np.array([700.0, 900, 1100])
    found = hc.fit_ridges(hc.compute_spectrum(waves.observe())).at(degree)[:2]
    frequency, width, _ = reference_ridges(degree, 2)
    np.testing.assert_allclose(found.frequency, frequency, rtol=0.015)
    np.testing.assert_allclose(found.width, width, rtol=0.4)
    assert ((found.asymmetry < 0) & (found.asymmetry > -0.2)).all()


def test_twins_share_their_noise_and_threads_change_nothing():
    scene = hc.Scene(lambda x, y, z, t: (1, 0), size=20, frames=64, **SCALES)
    one, two = (hc.simulate_waves(scene, threads=threads) for threads in (1, 2))
    moving, twin = one.observe().read(), one.observe(flow=False).read()
    np.testing.assert_array_equal(two.observe().read(), moving)
    assert 0 < (moving - twin).std() < 0.01 * moving.std()
    assert 100 < moving.std() < 1000


@pytest.mark.parametrize(
    "make",
    [
        lambda: hc.simulate_waves(hc.Scene(evolving=True)),
        lambda: hc.simulate_waves(hc.Scene(), source_height=0.3),
        lambda: hc.simulate_waves(hc.Scene(sound=lambda x, y, z: 0.5, size=50)),
        lambda: hc.simulate(hc.Scene(sound=hc.random_sound())),
        lambda: hc.true_maps(hc.Scene(), time_steps=10**6),
    ],
)
def test_what_cannot_be_simulated(make):
    with pytest.raises(hc.InputError):
        make()


def waves_over_background(series):
    """The power at 3.3 mHz over that at 1 and at 1.5 mHz, of [time, ...] at a cadence of 45 s."""
    frequency, power = scipy.signal.welch(series, 1e3 / 45, nperseg=256, detrend="linear", axis=0)
    peak, *lows = (power[abs(frequency - centre) < 0.2].mean() for centre in (3.3, 1.0, 1.5))
    return peak / np.array(lows)


def in_wide_pixels(cube):
    """Pixels of 2.8 Mm, from those of 1.4 Mm."""
    frames, side = cube.shape[0], cube.shape[1] // 2
    return cube.read().reshape(frames, side, 2, side, 2).mean(axis=(2, 4))


def test_both_simulators_are_as_clean_as_the_sun(outside, waves, cube):
    pixel = np.load(outside("hmi_pixel_7d.npy")).astype(float)
    known = np.flatnonzero(np.isfinite(pixel))
    sun = waves_over_background(np.interp(np.arange(len(pixel)), known, pixel[known]))
    for simulated in (waves.observe(), cube):
        np.testing.assert_allclose(waves_over_background(in_wide_pixels(simulated)), sun, rtol=0.3)


@pytest.mark.slow
def test_the_background_can_be_changed(waves):
    quiet, loud = (
        waves_over_background(in_wide_pixels(waves.observe(background=level))) for level in (1, 4)
    )
    assert quiet[0] / loud[0] == pytest.approx(4, rel=0.15)
    with pytest.raises(hc.InputError, match="background must be"):
        waves.observe(background=-1)
