import json
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

import heliocouple as hc
from known_flows import regression
from support import few_heights_seen, noise_of

#: Files as each released format version wrote them. They are never remade.
STORED = Path(__file__).parents[1] / "stored"


def test_saved_values_give_the_same_maps(cube, couplings, solution, maps, tmp_path):
    for name, value in (
        ("ridges", couplings.ridges),
        ("couplings", couplings),
        ("solution", solution),
    ):
        hc.save(value, tmp_path / name)
    measured = hc.measure_couplings(hc.compute_spectrum(cube), hc.load(tmp_path / "ridges"))
    solutions = [
        hc.invert(c, hc.compute_kernels(c)) for c in (measured, hc.load(tmp_path / "couplings"))
    ]
    for found in (*solutions, hc.load(tmp_path / "solution")):
        np.testing.assert_equal(hc.make_maps(found).images, maps.images)


def test_version_1_files_open():
    maps, couplings = hc.read_maps(STORED / "v1-maps.fits"), hc.load(STORED / "v1-couplings.npz")
    again = hc.invert(couplings, hc.compute_kernels(couplings), hc.Inversion(heights=[-0.5]))
    stored = hc.make_maps(hc.load(STORED / "v1-solution.npz"))
    np.testing.assert_allclose(stored["UX"], maps["UX"], atol=0.01)
    # The kernels are exact now, which moves the speeds by less than their errors.
    assert np.nanmax(abs(hc.make_maps(again)["UX"] - maps["UX"]) / maps["UX_ERR"]) < 1
    assert couplings.ridges.lines(np.array([800.0]))[0, 0, 0] / 2e-3 / np.pi == pytest.approx(
        2.83, abs=0.02
    )


@few_heights_seen
def test_version_3_files_open_invert_and_stack():
    maps, couplings = hc.read_maps(STORED / "v3-maps.fits"), hc.load(STORED / "v3-couplings.npz")
    stored = hc.make_maps(hc.load(STORED / "v3-solution.npz"))
    np.testing.assert_allclose(stored["UX"], maps["UX"], atol=0.01)
    surface = hc.Inversion(heights=[-0.5])
    again = hc.make_maps(hc.invert(couplings, hc.compute_kernels(couplings), surface))
    assert np.nanmax(abs(again["UX"] - maps["UX"]) / maps["UX_ERR"]) < 1
    stack = hc.stack_equations([STORED / "v3-equations.npz"], [[(0, 0)]], surface, radius=9)
    difference = hc.make_maps(stack)["UX"][0, 5, 5] - maps["UX"][0, 19:21, 19:21].mean()
    assert abs(difference) < maps["UX_ERR"][0, 20, 20]


def assert_within_errors(solution, stored, share, measured_again=False):
    """The stored errors are those of the noise, without what the window adds to them.

    They lacked eq. 14c, which moves noise to the rim. So new ones agree only over the whole map.
    """
    found, noise = hc.make_maps(solution), noise_of(solution)
    assert found.names == stored.names
    for name in ("UX", "UY", "DIV", "CURL"):
        assert (
            np.sqrt(np.nanmean(((found[name] - stored[name]) / stored[f"{name}_ERR"]) ** 2)) < share
        )
        ratio = noise[f"{name}_ERR"] / stored[f"{name}_ERR"]
        np.testing.assert_array_equal(np.isnan(ratio), np.isnan(stored[name]))
        assert np.nanmax(abs((np.nanmean(ratio) if measured_again else ratio) - 1)) < share


def inverted_again(stem):
    """The solution of stored couplings, and the maps that their release made of them."""
    maps = hc.read_maps(STORED / f"{stem}maps.fits")
    couplings = hc.load(STORED / f"{stem}couplings.npz")
    kernels = hc.compute_kernels(couplings, basis=hc.Basis(functions=5))
    again = hc.invert(couplings, kernels, hc.Inversion(heights=[-0.5]))
    for key in ("ANGLE", "DELAY", "FITRMS", "FITERR", "FITCHECK", "CUTSHARE", "RIDGES", "COVERAGE"):
        assert again.settings[key] == maps.settings[key]
    return again, maps


@few_heights_seen
def test_version_4_couplings_give_the_maps_that_they_gave():
    assert_within_errors(*inverted_again("v4-"), 0.2, measured_again=True)


@few_heights_seen
def test_version_4_couplings_of_the_paper_give_the_pattern_that_they_gave():
    """Their release lacked eqs. 18 and 19, so its speeds were wrong."""
    again, stored = inverted_again("v4-paper-")
    for name in ("UX", "UY", "DIV", "CURL"):
        assert regression(hc.make_maps(again)[name], stored[name])[0] > 0.95


@pytest.mark.parametrize(("solution", "maps"), [("solution", "maps"), ("stack", "stack")])
def test_version_4_solutions_give_their_maps(solution, maps):
    stored = hc.read_maps(STORED / f"v4-{maps}.fits")
    assert_within_errors(hc.load(STORED / f"v4-{solution}.npz"), stored, 1e-4)


def test_version_4_equations_stack():
    surface = hc.Inversion(heights=[-0.5])
    stack = hc.stack_equations([STORED / "v4-cube.equations.npz"], [[(0, 0)]], surface, radius=9)
    assert_within_errors(stack, hc.read_maps(STORED / "v4-stack.fits"), 1e-3)


def test_a_version_4_cube_is_measured_with_its_stored_ridges():
    spectrum = hc.compute_spectrum(hc.read_cube(STORED / "v4-cube.fits"), delay=20)
    measurement = hc.Measurement(couplings="f-f,p1-p2", max_degree=200)
    couplings = hc.measure_couplings(spectrum, hc.load(STORED / "v4-ridges.npz"), measurement)
    kernels = hc.compute_kernels(couplings, basis=hc.Basis(functions=5))
    again = hc.invert(couplings, kernels, hc.Inversion(heights=[-0.5]))
    assert_within_errors(again, hc.read_maps(STORED / "v4-maps.fits"), 0.2, measured_again=True)


def test_version_4_maps_of_other_kinds_open():
    assert hc.read_maps(STORED / "v4-lct.fits")["DIV_ERR"].shape == (1, 44, 44)
    assert set(hc.read_maps(STORED / "v4-mosaic.fits").tables) == {"PROFILES", "POWER", "EPOCHS"}
    (tile,) = json.loads((STORED / "v4-step/finished.json").read_text())["tiles"]
    mosaic = hc.mosaic_maps([STORED / "v4-step" / tile["output"]])
    assert np.isfinite(mosaic["DIV"]).any()


def test_newer_and_damaged_files_are_refused(solution, maps, tmp_path):
    np.savez(
        path := tmp_path / "new.npz",
        manifest=np.frombuffer(json.dumps({"format": 6}).encode(), "u1"),
    )
    with pytest.raises(hc.InputError, match="upgrade"):
        hc.load(path)
    hc.save(solution, path, overwrite=True)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(hc.InputError, match="cut off"):
        hc.load(path)
    hc.write_maps(maps, path := tmp_path / "maps.fits")
    fits.setval(path, "HCFORMAT", value=2)
    with pytest.raises(hc.InputError, match="upgrade"):
        hc.read_maps(path)
