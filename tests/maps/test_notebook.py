"""What a user of a notebook meets: xarray, short texts, bars, and figures on SunPy's axes."""

import gzip
import io
import os
import subprocess
import sys
from dataclasses import replace

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sunpy.map
import xarray
from astropy.coordinates import SkyCoord
from sunpy.coordinates import HeliographicCarrington, Helioprojective

import heliocouple as hc
from heliocouple import plot
from heliocouple.base import progress_bar
from heliocouple.cli.examples import EXAMPLES
from heliocouple.cli.parser import build_parser
from heliocouple.cli.running import _attach_negatives, main
from heliocouple.formats import parse_time
from known_flows import placed

DATE = "2017-11-14T12:00:00"


@pytest.fixture
def dated(maps):
    observer = {"CRLN_OBS": 251.9, "CRLT_OBS": 2.9, "DSUN_OBS": 1.48e11}
    place = placed(maps, 30, start=parse_time(DATE) - 100, duration=200.0, observer=observer).place
    return replace(maps, place=replace(place, value=(290.0, 30.0)))


def test_to_xarray(dated):
    data = dated.to_xarray()
    assert (data["DIV"].dims, data["UX_ERR"].units) == (("height", "y", "x"), "m/s")
    assert (
        data["UX"].sel(height=-2, x=0.7, y=-13.3, method="nearest") == dated.plane("UX", -2)[30, 40]
    )
    assert float(data["latitude"].mean()) == pytest.approx(30, abs=0.1)


@pytest.mark.parametrize("name", ["m.nc", "m.fits.gz", "m.NC.gz"])
def test_the_name_says_the_format(dated, tmp_path, name):
    images = {key: np.array([image, 2 * image]) for key, image in dated.images.items()}
    settings = dated.settings | {"INPUT": "\u592a\udcff's"}
    maps = replace(dated, images=images, times=np.array([50.0, 150.0]), settings=settings)
    for path in (tmp_path / name, tmp_path / "m.fits"):
        hc.write_maps(maps, path)
    back, plain = hc.read_maps(tmp_path / name), hc.read_maps(tmp_path / "m.fits")
    for part in ("images", "tables", "resolution", "times", "amplitude", "settings", "place"):
        np.testing.assert_equal(getattr(back, part), getattr(plain, part))
    raw = (tmp_path / name).read_bytes()
    raw = gzip.decompress(raw) if name.endswith("gz") else raw
    if "fits" not in name:
        data = xarray.load_dataset(io.BytesIO(raw), engine="scipy")
        assert (data["UZ"].dims, data.attrs["HCFORMAT"]) == (("time", "height", "y", "x"), 1)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:100_000])
    with pytest.raises(hc.InputError, match=r"cut.off"):
        hc.read_maps(tmp_path / name)


def test_a_cube_is_packed_if_its_name_says_so(small, tmp_path):
    hc.write_cube(small.part(0, 20), path := tmp_path / "cube.fits.gz")
    assert gzip.decompress(path.read_bytes()).startswith(b"SIMPLE")
    np.testing.assert_array_equal(hc.read_cube(path).read(), small.read(0, 20))


def test_every_value_has_a_short_text(cube, tiny, couplings, kernels, solution, maps, waves):
    model = hc.solar_model()
    values = [
        cube,
        tiny,
        couplings,
        couplings.ridges,
        couplings.at("f-f", (2, 1)),
        kernels,
        solution,
    ]
    values += [maps, model, hc.solve_modes(model, 500), waves, waves.scene, hc.flow_power(solution)]
    values += [hc.noise_maps(solution, 9), hc.flow_statistics(placed(maps, 0))]
    assert [type(value) for value in values if len(repr(value)) > 320] == []


def test_a_notebook_gets_progress_bars(monkeypatch):
    stream = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})()
    monkeypatch.setattr(sys, "stderr", stream)
    with progress_bar("tracking", 4, True) as bar:
        bar.display()
    assert "tracking" in stream.getvalue()


def test_a_figure_whatever_the_backend(maps, tmp_path):
    hc.write_maps(maps, tmp_path / "m.fits")
    line = [sys.executable, "-m", "heliocouple", "plot", "m.fits", "-o", "m.png", "--field=uz_err"]
    environment = os.environ | {"MPLBACKEND": "no_such_backend"}
    subprocess.run(line, cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "m.png").stat().st_size > 10_000


def sun_seen(date):
    """A magnetogram of the disc, with a spot at Carrington longitude 290 and latitude 30."""
    frame = Helioprojective(observer="earth", obstime=date)
    centre = SkyCoord(0 * u.arcsec, 0 * u.arcsec, frame=frame)
    image = np.zeros((400, 400))
    header = sunpy.map.make_fitswcs_header(
        image, centre, scale=[5, 5] * u.arcsec / u.pix, rotation_angle=180 * u.deg, unit=u.G
    )
    disc = sunpy.map.Map(image, header)
    carrington = HeliographicCarrington(observer="earth", obstime=date)
    spot = disc.wcs.world_to_pixel(SkyCoord(290 * u.deg, 30 * u.deg, frame=carrington))
    y, x = np.indices(image.shape)
    disc.data[:] = 1000 * np.exp(-((x - spot[0]) ** 2 + (y - spot[1]) ** 2) / 8)
    return disc, np.array(spot)


@pytest.mark.parametrize("date", [DATE, "2017-11-13T00:00:00"])
def test_maps_lie_in_their_place_on_a_sunpy_map(dated, date):
    disc, spot = sun_seen(date)
    west = replace(
        dated, images=dated.images | {"UX": 100 + 0 * dated["UX"], "UY": 0 * dated["UY"]}
    )
    ax = plt.figure().add_subplot(projection=disc)
    disc.plot(axes=ax)
    arrows = plot.flow_map(west, ax=ax).collections[-1]
    np.testing.assert_allclose(np.median(arrows.XY, axis=0), spot, atol=1.5)
    assert arrows.U.mean() < -40  # South is up, so west is to the left.
    assert ax.get_xlim() == pytest.approx((-0.5, 399.5))
    plt.close("all")


def test_maps_over_a_magnetogram(dated, tmp_path):
    disc, _ = sun_seen(DATE)
    ax = plot.flow_map(dated, over=disc)
    below = ax.images[0].get_array()
    np.testing.assert_allclose(np.argwhere(below == below.max()).mean(axis=0), 39.5, atol=2)
    ax.figure.canvas.draw()
    key = ax.artists[0].text.get_window_extent()
    assert ax.figure.bbox.contains(*key.min)
    plt.close("all")


@pytest.mark.parametrize("command", EXAMPLES)
def test_each_commands_help_has_examples_that_it_takes(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    shown = capsys.readouterr().out.partition("for example:")[2].strip().splitlines()
    assert shown
    for line in shown:
        assert build_parser().parse_args(_attach_negatives(line.split()[1:])).run
