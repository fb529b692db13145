"""Magnetic field weakens the waves, and must not read as a flow."""

from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from support import noise_of, read_mask, scores, write_fits

X = (np.arange(96) - 47.5) * 1.4
RADIUS = np.hypot(X, X[:, None])


def patch(amplitude, radius):
    return 1 - (1 - amplitude) * (1 - np.tanh((RADIUS - radius) / 2)) / 2


def assert_little_change(maps, quiet):
    for name in ("UX", "UY", "DIV"):
        change = (maps.plane(name) - quiet.plane(name)) / maps.plane(f"{name}_ERR")
        for inner in range(10, 60, 10):
            assert np.sqrt(np.nanmean(change[abs(RADIUS - inner - 5) < 5] ** 2)) < 1.2


def test_a_spot(waves, wave_maps):
    with pytest.warns(hc.DataWarning, match=r"\d% of the map is NaN, because it is strong") as seen:
        maps = hc.infer_flows(waves.observe(amplitude=patch(0.3, 10)))
    blank = np.isnan(maps.plane("UX"))[np.isfinite(wave_maps[0].plane("UX"))].mean()
    assert maps.settings["BLANKED"] == pytest.approx(blank, rel=0.1)
    assert f"{maps.settings['BLANKED']:.1%}" in str(seen[0].message)
    assert np.isnan(maps.plane("UX")[RADIUS < 4]).all()
    assert np.isfinite(maps.plane("UX")[(RADIUS > 15) & (RADIUS < 55)]).all()
    assert_little_change(maps, wave_maps[0])


def test_a_plage(waves, wave_solutions, wave_maps, tmp_path):
    solution = hc.solve_flows(waves.observe(amplitude=patch(0.7, 25)))
    maps = hc.make_maps(solution)
    assert maps["AMPLITUDE"][RADIUS < 20].mean() == pytest.approx(0.7, abs=0.05)
    assert maps["AMPLITUDE"][abs(RADIUS - 45) < 10].mean() == pytest.approx(1, abs=0.03)
    assert_little_change(maps, wave_maps[0])
    error = noise_of(solution).plane("UX_ERR") / noise_of(wave_solutions[0]).plane("UX_ERR")
    assert error[RADIUS < 20].mean() > 1.05 * error[abs(RADIUS - 42) < 5].mean()
    hc.write_maps(maps, tmp_path / "maps.fits")
    np.testing.assert_array_equal(hc.read_maps(tmp_path / "maps.fits").amplitude, maps.amplitude)
    stack = hc.stack_flows([maps], [[(0, 0)]], radius=10)
    assert (stack["AMPLITUDE"].mean(), stack["SOUND"].ndim) == (pytest.approx(0.7, abs=0.05), 3)


@pytest.mark.slow
def test_the_network(waves, wave_maps):
    divergence = hc.true_maps(waves.scene).plane("DIV", 0)
    network = 1 - 0.1 * np.clip(-divergence / divergence.std(), 0, 2)
    maps = hc.infer_flows(waves.observe(amplitude=network))
    np.testing.assert_allclose(scores(maps, wave_maps[0])[0, :, 1], 1, atol=0.025)


def test_a_mask_keeps_bad_data_out(waves, wave_maps):
    data = waves.observe().read()
    data[:, RADIUS < 8] = np.roll(data, 300, axis=0)[:, RADIUS < 8]
    with pytest.warns(hc.DataWarning, match="strong field"):
        maps = hc.infer_flows(hc.read_cube(data, pixel="1.4Mm", cadence="45s"), mask=RADIUS < 8)
    assert np.isnan(maps.plane("DIV")[RADIUS < 8]).all()
    assert_little_change(maps, wave_maps[0])


@pytest.fixture(scope="module")
def placed():
    cube = hc.read_cube(np.zeros((2, 96, 96)), pixel="1.4Mm", cadence="45s")
    return replace(
        cube, place=replace(cube.place, axes=("CRLN-ARC", "CRLT-ARC"), value=(100.0, 0.0))
    )


def test_a_magnetogram_on_another_grid(placed, tmp_path):
    """A spot 2 degrees west and 1 north of the centre, and a knot too small to count."""
    degrees = (np.arange(300) - 149.5) * 0.06
    spot = np.hypot(degrees - 2, degrees[:, None] - 1) < 0.8
    field = np.where(spot, -1000.0, 5.0)
    field[100:102, 100:102] = 1500
    cards = {"CRVAL1": 100.0, "CRPIX1": 150.5, "CRPIX2": 150.5, "BUNIT": "Mx/cm^2"}
    mirrored = cards | {"CTYPE1": "CRLN-CEA", "CTYPE2": "CRLT-CEA", "CDELT1": -0.06, "CDELT2": 0.06}
    on_sky = np.degrees(0.06 * np.pi / 180 * 696 / (1.5e5 - 696)) * 3600
    disc = cards | {
        "CTYPE1": "HPLN-TAN",
        "CTYPE2": "HPLT-TAN",
        "CRVAL1": 0,
        "CDELT1": on_sky,
        "CDELT2": on_sky,
        "CROTA2": 180.0,
    }
    disc |= {"CRLN_OBS": 100.0, "CRLT_OBS": 0.0, "DSUN_OBS": 1.5e11, "DATE-OBS": "2014-03-01"}
    true = np.hypot(X - 2 * 12.147, X[:, None] - 12.147) < 0.8 * 12.147
    for image, header in ((field[:, ::-1], mirrored), (field[::-1, ::-1], disc)):
        found = read_mask(write_fits(tmp_path / "field.fits", image, header), placed)
        assert np.sum(found ^ true) < 0.1 * true.sum()
    with pytest.raises(hc.InputError, match="does not overlap"):
        read_mask(write_fits(tmp_path / "far.fits", field, disc | {"CRLN_OBS": 280.0}), placed)
    with pytest.raises(hc.InputError, match="own pixels"):
        read_mask(spot, placed)


@pytest.mark.slow
def test_halves_check_the_errors(waves):
    cube = waves.observe()
    settings = hc.infer_flows(cube, check_errors=True).settings
    assert (settings["HALVES"], settings["SPLIT"]) == pytest.approx((1, 1), abs=0.17)
    # If the flow changes, only the halves in time disagree.
    changed = np.r_[cube.read(0, 400), waves.observe(flow=False).read(400)]
    settings = hc.infer_flows(
        hc.read_cube(changed, pixel="1.4Mm", cadence="45s"), check_errors=True
    ).settings
    assert settings["HALVES"] > 2
    assert settings["SPLIT"] < 1.2
