from dataclasses import replace

import numpy as np
import pytest
from astropy.io import fits

import heliocouple as hc
from heliocouple.maps import tile_maps
from heliocouple.observations import POSTEL, Place
from support import SCALES, scores, write_fits

MTRACK = {
    "CTYPE1": "CRLN-ARC", "CTYPE2": "CRLT-ARC", "CTYPE3": "TIME", "CUNIT1": "deg", "CUNIT2": "deg",
    "CDELT1": 0.11525, "CDELT2": 0.11525, "CRVAL1": 90.0, "CRVAL2": -12.0, "CADENCE": 45,
    "CRVAL3": "2017.11.14_12:00:37_TAI", "CRLN_OBS": 91.0, "CRLT_OBS": 2.9, "DSUN_OBS": 1.48e11,
}  # fmt: skip


def test_the_file_is_as_documented(maps, tmp_path):
    maps = replace(maps, settings=maps.settings | {"INPUT": "\u00e9" + "long/" * 40})
    hc.write_maps(maps, path := tmp_path / "maps.fits")
    with fits.open(path) as hdus:
        hdus.verify("exception")
        assert (hdus[0].header["HCFORMAT"], hdus[0].header["METHOD"]) == (1, "optimal")
        assert {-0.5, -3} <= set(hdus["DEPTHS"].data["HEIGHT"])
        for name, unit in {"UX": "m/s", "UZ_ERR": "m/s", "DIV": "s-1", "CURL_ERR": "s-1"}.items():
            assert hdus[name].header["BUNIT"] == unit
            np.testing.assert_array_equal(hdus[name].data, maps[name])
    back = hc.read_maps(path)
    np.testing.assert_equal(
        (back.images, back.resolution, back.pixel), (maps.images, maps.resolution, 1.4)
    )
    assert back.settings["COUPLING"] == maps.settings["COUPLING"]

    with pytest.raises(hc.InputError, match="--overwrite"):
        hc.write_maps(maps, path)
    path.write_bytes(path.read_bytes()[:500_000])
    with pytest.raises(hc.InputError, match="cut-off"):
        hc.read_maps(path)


def test_a_plane_opens_in_sunpy_at_its_place(cube, tmp_path):
    sunpy_map = pytest.importorskip("sunpy.map")
    maps = hc.infer_flows(write_fits(tmp_path / "cube.fits", cube.read(), MTRACK))
    hc.write_maps(maps, path := tmp_path / "maps.fits")
    data, header = fits.getdata(path, "DIV", header=True)
    for plane in (sunpy_map.Map(data[1], header), hc.read_maps(path).to_sunpy("DIV")):
        centre, west = plane.wcs.pixel_to_world([39.5, 49.5], [39.5, 39.5])
        assert (centre.lon.deg, centre.lat.deg) == pytest.approx((90, -12))
        assert west.lon.deg == pytest.approx(90 + 1.1525 / np.cos(np.radians(12)), abs=1e-3)
        assert plane.date.isot == "2017-11-14T12:00:00.000"


def test_band_pass_keeps_its_band():
    x = np.arange(200) * 1.0
    wave = np.cos(150 / 696 * x) + np.zeros((1, 200, 1))
    maps = hc.FlowMaps({"DIV": wave + np.cos(30 / 696 * x)}, np.zeros(1), 1.0)
    np.testing.assert_allclose(
        hc.band_pass(maps, 150)["DIV"][0, 100, 70:130], wave[0, 0, 70:130], atol=0.25
    )
    assert np.nanmax(abs(hc.band_pass(maps, 280)["DIV"])) < 0.1


def test_compare_on_different_grids(scene, truth):
    finer = hc.true_maps(hc.Scene(scene.flow, size=160, pixel="0.7Mm"))
    np.testing.assert_allclose(scores(truth, finer), 1, atol=0.03)
    halved = replace(finer, images={k: v[:, 20:-20, 10:-10] / 2 for k, v in finer.images.items()})
    np.testing.assert_allclose(scores(halved, truth)[..., 1], 0.5, atol=0.02)


def test_compare_follows_the_coordinates(truth):
    def at(latitude, rows):
        place = replace(truth.place, axes=("CRLN-ARC", "CRLT-ARC"), value=(90, latitude))
        return replace(truth, images={k: v[:, rows] for k, v in truth.images.items()}, place=place)

    np.testing.assert_allclose(
        scores(at(0, slice(None)), at(1.1525, slice(20, None))), 1, atol=0.01
    )
    with pytest.raises(hc.InputError, match="overlap"):
        hc.compare_maps(at(0, slice(None)), at(40, slice(None)))


def test_the_search_never_scores_lower(maps, truth):
    assert (scores(maps, truth, search=True)[..., 0] >= scores(maps, truth)[..., 0]).all()


def test_stacked_supergranules_flow_outward(maps, solution):
    centres = hc.find_supergranules(maps)
    assert len(centres) >= 3
    stack = hc.stack_flows([solution], [centres], radius=14)
    assert np.nanargmax(stack.plane("DIV")) == 21 * 21 // 2
    assert stack.plane("UX")[10, 15] > 100
    assert stack.plane("UY")[5, 10] < -100


def test_stack_errors_fall_as_the_root_of_the_count():
    random = np.random.default_rng(0)
    noisy = (
        hc.FlowMaps(
            {"UX": random.normal(size=(1, 41, 41)), "UX_ERR": np.ones((1, 41, 41))}, np.zeros(1), 1
        )
        for _ in range(25)
    )
    stack = hc.stack_flows(noisy, [[(3, -2)]] * 25, radius=15)
    np.testing.assert_allclose(stack["UX_ERR"], 0.2)
    assert stack["UX"].std() == pytest.approx(0.2, rel=0.1)


def test_true_maps_conserve_mass():
    z = np.array([-1.02, -1, -0.98])
    truth, rho = (
        hc.true_maps(hc.Scene(size=40, **SCALES), heights=z),
        hc.solar_model().density_at(z),
    )
    rise = (rho[2] * truth["UZ"][2] - rho[0] * truth["UZ"][0]) / 4e4 / rho[1]
    np.testing.assert_allclose(rise, -truth["DIV"][1], atol=0.01 * abs(rise).max())


def test_a_tiles_maps_keep_their_place_and_their_power(solution):
    place = Place(POSTEL, (100.0, 30.0), drift=0.0)
    coarse = replace(
        solution,
        settings=solution.settings | {"MAXQR": 170},
        patch=replace(solution.patch, place=place),
    )
    whole, thin = hc.make_maps(coarse), tile_maps(coarse, 1)
    assert thin.shape[-1] == 27
    corners = [
        m.place.wcs(m.shape, m.pixel).wcs_pix2world(i, i, 0) for m, i in ((whole, 39), (thin, 13))
    ]
    np.testing.assert_allclose(*corners, atol=1e-6)
    assert thin.plane("UX")[13, 13] == whole.plane("UX")[39, 39]
    rows = thin.tables["POWER"]["HEIGHT"] == -0.5
    variance = 10 * np.sum(thin.tables["POWER"]["DIV"][rows])
    assert variance == pytest.approx(np.nanvar(hc.make_maps(solution).plane("DIV")), rel=0.25)
