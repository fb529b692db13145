"""Moments, stacks and series of many maps."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits

import heliocouple as hc
from heliocouple.cli.running import main
from heliocouple.maps import MOMENTS
from known_flows import placed, travelling, twisted

DAY = 86400.0


def true(flow):
    """Maps of a flow at -0.5 Mm, with errors of zero."""
    x = (np.arange(72) - 35.5) * 2.7
    ux, uy = flow(x[None, :], x[:, None], -0.5, 0.0)
    (xy, xx), (yy, yx) = (np.gradient(part, 2.7e6) for part in (ux, uy))
    images = {"UX": ux, "UY": uy, "UZ": 1e6 * (xx + yy), "DIV": xx + yy, "CURL": yx - xy}
    images |= {f"{name}_ERR": 0 * image for name, image in images.items()}
    return hc.FlowMaps({k: v[None] for k, v in images.items()}, np.array([-0.5]), 2.7)


def test_at_rest_every_moment_is_zero(wave_solutions, wave_maps):
    found = hc.flow_statistics(placed(wave_maps[1], 0))
    for name in MOMENTS:
        assert abs(found[name] / found[f"{name}_ERR"]).max() < 3
    draws = hc.noise_maps(wave_solutions[1], 20)
    found = hc.flow_statistics(placed(draw, 0) for draw in draws)
    assert abs(found["UXUX"] / found["UXUX_NOISE"]).max() < 0.1


def test_noise_that_is_stronger_along_a_diagonal_makes_no_stress(wave_solutions):
    rest = wave_solutions[1]
    lean = 0.3 * np.sin(2 * np.arctan2(*rest.wavevectors.T[::-1])) * np.array([[1], [-1], [1]])
    aside = replace(
        rest, variance=rest.variance * (1 + lean), settings=rest.settings | {"NOISEXY": 0.3}
    )
    found = hc.flow_statistics(placed(draw, 40) for draw in hc.noise_maps(aside, 20))
    assert (found["UXUY_NOISE"] > 0.25 * found["UXUX_NOISE"]).all()
    assert abs(found["UXUY"] / found["UXUX_NOISE"]).max() < 0.1


def test_the_errors_are_the_suns_own_scatter():
    days = [
        hc.flow_statistics(placed(true(twisted(hc.random_flow(450, seed=s), 0.1, 0.1)), 0))
        for s in range(60)
    ]
    for name in MOMENTS:
        stated = np.mean([day[f"{name}_ERR"] for day in days])
        assert np.std([day[name] for day in days]) == pytest.approx(stated, rel=0.25)


def test_swirl_and_stress_against_latitude_beside_a_rotation():
    def day(seed, latitude):
        flow = twisted(
            hc.random_flow(seed=seed, toroidal=0), 0.2 * np.sin(np.radians(latitude)), 0.05
        )
        return placed(
            true(lambda x, y, z, t: np.add(flow(x, y, z, t), 300 + 4 * (x + y))), latitude
        )

    found = hc.flow_statistics(day(seed, lat) for seed in range(5) for lat in (-45, 15, 45))
    np.testing.assert_allclose(found["LATITUDE"], [-45, 15, 45], atol=0.5)
    wanted = -0.2 * np.sin(np.radians(found["LATITUDE"]))
    np.testing.assert_allclose(found["DIVCURL"] / found["DIVDIV"], wanted, atol=0.015)
    np.testing.assert_allclose(found["UXUY"] / found["UXUX"], 0.1, atol=0.04)


def test_maps_of_the_same_cells_do_not_lower_the_errors():
    def error(days, longitude=180.0):
        maps = [
            placed(
                true(hc.random_flow(seed=0, poloidal=280 + i)),
                0,
                start=1e9 + i * days * DAY,
                duration=600.0,
            )
            for i in range(2)
        ]
        maps[1] = replace(maps[1], place=replace(maps[1].place, value=(longitude, 0.0)))
        return hc.flow_statistics(maps)["UXUY_ERR"].item()

    assert error(0.01) / error(20) == pytest.approx(2**0.5, rel=0.02)
    assert error(0.01, 230.0) == pytest.approx(error(20), rel=0.001)


def test_the_time_steps_of_undated_maps_are_of_one_sun():
    maps = placed(true(hc.random_flow()), 0)
    images = {name: np.array([image] * 3) for name, image in maps.images.items()}
    stepped = replace(maps, images=images, times=np.array([100.0, 300, 500]))
    errors = (hc.flow_statistics(each)["DIVCURL_ERR"] for each in (maps, stepped))
    np.testing.assert_allclose(*errors, rtol=0.01)


def test_a_centre_counts_once_and_only_if_it_is_near(maps):
    stack = hc.stack_flows([maps], [[(0, 0), (0, 0), (500, 0)]])
    assert stack.settings["CENTRES"] == 1


def test_two_runs_on_one_cube_are_not_stacked_in_silence(maps):
    first = placed(maps, 10, start=1e9, duration=3e4)
    second = replace(first, images={name: 1.01 * image for name, image in first.images.items()})
    with pytest.warns(hc.DataWarning, match="one place and the same hours"):
        hc.stack_flows([first, second])


def test_a_stack_that_lacks_its_scatter_says_so():
    stack = hc.load(Path(__file__).parents[1] / "stored" / "v4-stack.npz")
    with pytest.warns(hc.DataWarning, match="errors are too small; if it is of an earlier"):
        hc.make_maps(replace(stack, settings=stack.settings | {"CENTRES": 39}))


def test_the_moments_say_which_heights_they_see(wave_maps):
    maps = placed(wave_maps[0], 0)
    seen = np.where(maps.heights == -5, 0.0, 1.0)
    with pytest.warns(hc.DataWarning, match="moments at -5 Mm hold the flow of other heights"):
        found = hc.flow_statistics(replace(maps, resolution=maps.resolution | {"SEEN": seen}))
    np.testing.assert_array_equal(found.to_xarray()["seen"], seen)


def test_scores_of_bands_that_the_overlap_cannot_hold(maps):
    corner = {name: image[..., :24, :24] for name, image in maps.images.items()}
    with pytest.warns(hc.DataWarning, match="less than one wavelength at qR = 100"):
        hc.compare_maps(maps, replace(maps, images=corner))


def test_a_mosaic_and_maps_with_no_place(maps):
    with pytest.warns(hc.DataWarning, match="no place"):
        plain = hc.flow_statistics(maps)
    assert np.isnan(plain["LATITUDE"]).all()
    with pytest.warns(hc.DataWarning, match="biases UXUY"):
        joined = hc.flow_statistics(hc.mosaic_maps([placed(maps, 50)], scale="0.1deg"))
    np.testing.assert_allclose(joined["DIVDIV"][:3], plain["DIVDIV"][:3], rtol=0.1)


def test_cells_by_size_by_latitude_and_from_a_table(tmp_path):
    def cells(x, y, z, t):
        """A cell 16 Mm across in the south, and one of 32 Mm in the north."""
        each = ((x - 20 + 1j * (y - y0), a) for y0, a in ((-50, 4), (50, 8)))
        flow = sum(100 * r / a * np.exp(-(abs(r / a) ** 2) / 2) for r, a in each)
        return flow.real, flow.imag

    maps = placed(true(cells), 30)

    def peak(*centres, **options):
        stack = hc.stack_flows([maps], *centres, **options)
        table = stack.tables["SECTION"]
        return stack.settings["CENTRES"], round(
            table["DISTANCE"][np.nanargmax(table["OUTFLOW"])] / 4
        ) * 4

    assert peak(sizes=(10, 24)) == peak(latitudes=(0, 30)) == (1, 4)
    assert peak(sizes=("24Mm", "40Mm")) == peak(latitudes=(30, 90)) == (1, 8)
    for text in (
        "y [km], x [km], correlation\n50000, 20000, 1\n900000, 0, 1\n",
        "lon lat\n182 34.1\n10 0\n",
    ):
        (table := tmp_path / "centres.csv").write_text(text)
        assert peak(table) == peak([str(table)]) == (1, 8)
    for text, cause in (("20 50\n", "title its columns"), ("x_pix,y_pix\n3,4\n", "neither Mm nor")):
        table.write_text(text)
        with pytest.raises(hc.InputError, match=cause):
            peak(table)
    with pytest.raises(hc.InputError, match="more inputs than lists"):
        peak([])


def wave_day(day, slip=0.0):
    """The waves in a frame that drifts west, on a patch that lies `slip` degrees further west."""
    waves, west = travelling(194.4, 1 / (4 * DAY), 3.0, day * DAY), slip * np.pi / 180 * 696
    maps = true(lambda x, y, z, t: waves(x + west, y, z, DAY / 2))
    maps = placed(maps, 0, start=1e9 + day * DAY, duration=DAY, drift=0.2)
    longitude = 180 + slip + np.degrees(0.2e-6 * day * DAY)
    return replace(maps, place=replace(maps.place, value=(longitude, 0.0)))


def test_a_series_tells_prograde_from_retrograde():
    """The days are out of order, one is missing, and their patches do not follow the Sun."""
    series = hc.join_maps(wave_day(day, -0.4 * day) for day in (7, 0, 1, 2, 3, 5, 6))
    np.testing.assert_allclose(series.times / DAY, [0.5, 1.5, 2.5, 3.5, 5.5, 6.5, 7.5])
    np.testing.assert_allclose(
        series["UX"][-1, 0, 20:50, 20:50], wave_day(7)["UX"][0, 20:50, 20:50], atol=8
    )
    ratios = []
    for direction in (0, 180):
        power = hc.flow_power(series, direction=direction)
        total = power.power.sum(axis=1)
        assert abs(power.sigma[total.argmax()]) == pytest.approx(2 * np.pi / (4 * DAY))
        ratios.append(total[power.sigma > 0].max() / total[power.sigma < 0].max())
    assert ratios[0] == pytest.approx(3, rel=0.3)
    assert ratios[0] * ratios[1] == pytest.approx(1)


def test_what_is_no_series_is_refused(maps):
    first = wave_day(0)
    for other, cause in (
        (replace(wave_day(1), place=first.place), "same hours"),
        (wave_day(1, 20), "another part of the Sun"),
        (replace(second := wave_day(1), place=replace(second.place, drift=0.0)), "another rate"),
    ):
        with pytest.raises(hc.InputError, match=cause):
            hc.join_maps([first, other])
    later = replace(maps, images={name: 2 * image for name, image in maps.images.items()})
    with pytest.warns(hc.DataWarning, match="no dates.* in this order: map 0, map 1"):
        assert np.diff(hc.join_maps([maps, later]).times) == [960 * 45]


@pytest.mark.parametrize("field", ["div", "curl", "vertical"])
def test_the_power_of_maps_is_that_of_their_solution(wave_solutions, wave_maps, field):
    of_solution, of_maps = (hc.flow_power(each[0], field) for each in (wave_solutions, wave_maps))
    for name in ("power", "noise"):
        one, two = (np.sum(getattr(p, name) * p.degree) for p in (of_solution, of_maps))
        assert one == pytest.approx(two, rel=0.2)


def test_the_power_of_many_solutions(wave_solutions):
    each = [hc.flow_power(solution) for solution in wave_solutions]
    both = hc.flow_power(wave_solutions)
    np.testing.assert_allclose(both.power, (each[0].power + each[1].power) / 2)
    assert (both.error < 0.6 * each[0].error)[0, 2:8].all()
    with pytest.warns(hc.DataWarning, match="given twice"):
        hc.flow_power(wave_solutions[:1] * 2)


def test_a_mosaic_says_that_it_averages_time_steps():
    series = hc.join_maps(map(wave_day, range(2)))
    with pytest.warns(hc.DataWarning, match="only their mean"):
        hc.mosaic_maps([series])
    one, alone = hc.mosaic_maps([series], step=1), hc.mosaic_maps([wave_day(1)])
    np.testing.assert_allclose(one["UX"], alone["UX"], atol=0.1)


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("days").mkdir()
    for day in range(3):
        hc.write_maps(wave_day(day), f"days/{day}.fits")
    assert main(["statistics", "days", "-o", "days/moments.fits"]) == 0
    table = fits.getdata("days/moments.fits", "MOMENTS")
    assert {"HEIGHT", "LATITUDE", *MOMENTS, *(f"{n}_ERR" for n in MOMENTS)} <= set(table.names)
    assert table["DIVDIV"] > 5 * table["DIVDIV_ERR"]
    assert Path("days/moments.png").exists()

    line = "stack days -o cell.fits --inflows --latitudes -8,0,8,20 --radius 15"
    assert main(line.split()) == 0
    assert "cell.latitude8to20.fits: is not written" in capsys.readouterr().err
    assert hc.read_maps("cell.latitude-8to0.fits").plane("DIV")[6, 6] < 0
    assert main(["stack", "days/0.fits", "-o", "other.fits", "--centres", "days/0.fits"]) == 0
    found, own = hc.read_maps("other.fits"), hc.stack_flows("days/0.fits")
    np.testing.assert_allclose(found["UX"], own["UX"], atol=0.01)
    for command in ("stack", "statistics", "join"):
        assert main([command, "days", "days/1.fits", "-o", "twice.fits"]) == 1
        assert "days/1.fits: is given twice" in capsys.readouterr().err.replace("\\", "/")

    assert main(["join", "days", "-o", "series.nc"]) == 0
    assert main(["plot", "series.nc", "-o", "movie.gif", "--field", "div"]) == 0
    assert pytest.importorskip("PIL.Image").open("movie.gif").n_frames == 3
    assert main(["plot", "days/0.fits", "-o", "still.gif"]) == 1
    assert main(["plot", "other.fits", "-o", "section.png", "--kind", "section"]) == 0
