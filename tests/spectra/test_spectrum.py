import itertools
from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.base.units import MICROHERTZ
from heliocouple.spectra.window import apodisation
from heliocouple.sun.hmi_ridges import reference_ridges
from support import SCALES, as_cube, few_heights_seen, scores, slow_cases


@pytest.mark.parametrize("shape", [(201, 32, 32), (200, 31, 37)])
def test_transform_is_forward_in_space_and_backward_in_time(shape):
    data = np.random.default_rng(0).normal(size=shape)
    spectrum = hc.compute_spectrum(as_cube(data), exact_size=True)
    data = (data - data.mean(axis=(1, 2), keepdims=True)) * apodisation(*shape[1:])
    trend = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(data)), 3)
    data -= np.tensordot(trend @ np.linalg.pinv(trend), data, 1)
    literal = np.fft.ifft(np.fft.fft2(data, (max(shape[1:]),) * 2), axis=0)[spectrum.bins]
    points = [(5, 2), (-5, 2), (2, -5), (-2, -5), (0, 7), (-4, 4)]
    found = np.array([spectrum.at(*k) for k in points])
    literal = np.array([literal[:, y, x] for x, y in points])
    np.testing.assert_allclose(found, literal * found.std() / literal.std(), atol=1e-3)
    assert np.mean(abs(found) ** 2) == pytest.approx(1, abs=0.2)


def test_fitted_ridges_are_the_simulated_ones(couplings):
    ridges, degree = couplings.ridges, np.array([500.0, 800, 1100])
    frequency, width, _ = ridges.lines(degree)[:, :3]
    true = reference_ridges(degree, 3)
    np.testing.assert_allclose(frequency, true[0], atol=15 * MICROHERTZ)
    assert (width > 0.7 * true[1]).all()
    assert np.mean(
        ridges.rings.power / ridges.power(ridges.rings.degree, ridges.rings.frequency)
    ) == pytest.approx(1, abs=0.02)


@few_heights_seen
def test_a_table_of_ridges_is_used_as_given(cube, couplings, truth, tmp_path):
    degree = np.arange(400.0, 1301, 50)
    lines = couplings.ridges.lines(degree) / MICROHERTZ
    rows = [
        (n, k, lines[0, n, i] + 5, 1.1 * lines[1, n, i])
        for n in (0, 1)
        for i, k in enumerate(degree)
    ]
    np.savetxt(path := tmp_path / "ridges.txt", rows)
    ridges = hc.fit_ridges(hc.compute_spectrum(cube), table=path)
    np.testing.assert_allclose(ridges.lines(degree)[0, :2] / MICROHERTZ, lines[0, :2] + 5, atol=0.5)
    np.testing.assert_allclose(
        ridges.lines(degree)[1, :2] / MICROHERTZ, 1.1 * lines[1, :2], rtol=0.01
    )
    maps = hc.infer_flows(cube, hc.Measurement(couplings="f-f,p1-p1"), ridge_table=path)
    assert scores(maps, truth)[0, 0, 0] > 0.95


@pytest.mark.parametrize(
    ("scales", "cause"),
    [
        ({"pixel": "2.8Mm"}, "pixel size is 1.4 Mm"),
        ({"cadence": "60s"}, "--cadence 45s"),
        *slow_cases(({"pixel": "0.7Mm"}, "pixel size is 1.4 Mm")),
        ({"cadence": "720s"}, "too slow"),
        ({"pixel": "0.04Mm"}, "pixel size"),
    ],
)
def test_wrong_scales_are_named(cube, scales, cause):
    with pytest.raises(hc.InputError, match=cause):
        hc.infer_flows(hc.read_cube(cube, **scales))


@pytest.mark.filterwarnings("ignore:.*the series breaks")
def test_cubes_without_ridges(cube):
    noise = np.random.default_rng(0).normal(size=(400, 64, 64))
    for data, cause in [
        (noise, "no waves"),
        (noise.cumsum(axis=0), "no waves"),
        (np.tile(cube.read(0, 240), (1, 3, 1)).transpose(1, 0, 2), "axis order"),
        (cube.read().transpose(1, 2, 0), "axis order"),
        (noise * np.nan, "all NaN"),
        (noise * 0 + noise[0], "do not change"),
    ]:
        with pytest.raises(hc.InputError, match=cause):
            hc.infer_flows(as_cube(data))


def fill(data, kind, gap):
    kept = np.setdiff1d(np.arange(len(data)), gap)
    for i in gap:
        j = np.searchsorted(kept, i)
        before, after = kept[max(j - 1, 0)], kept[min(j, len(kept) - 1)]
        share = (i - before) / max(after - before, 1) if kind == "interpolated" else 0
        data[i] = {"nan": np.nan, "zeros": 0}.get(
            kind, data[before] + share * (data[after] - data[before])
        )


KINDS = ("nan", "zeros", "interpolated", "repeated")
GAPS = {"scattered": np.arange(10, 960, 20), "one": np.arange(500, 548), "first": np.arange(48)}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gap", GAPS)
def test_missing_frames_are_found(cube, kind, gap):
    data = cube.read()[:, :32, :32] + 3000 * np.sin(np.arange(960) / 300)[:, None, None]
    fill(data, kind, GAPS[gap])
    spectrum = hc.compute_spectrum(as_cube(np.round(data * 2) / 2), exact_size=True)
    assert spectrum.coverage == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("kind", "gap"), [("nan", "scattered"), *slow_cases(*list(itertools.product(KINDS, GAPS))[1:])]
)
def test_orbit_rotation_and_missing_frames(cube, maps, truth, kind, gap):
    data = cube.read() + 3000 * np.sin(np.arange(960) / 300)[:, None, None]
    data += np.linspace(-300, 300, 80) + np.nan_to_num(truth.plane("UX"))
    fill(data, kind, GAPS[gap])
    found = hc.infer_flows(as_cube(np.round(data * 2) / 2))
    assert found.settings["COVERAGE"] == pytest.approx(0.95)
    change = scores(found, truth) - scores(maps, truth)
    assert change[0, :2, 0].min() > -0.01
    assert abs(change[0, :2, 1]).max() < 0.03


def test_spikes_and_holes_stay_local(cube, maps):
    data = cube.read()
    data[100:900:40, 30, 30], data[7, 50, 50], data[200:260, 40:44, 20:24] = 1e7, np.inf, np.nan
    data[:, 60, 40] = np.nan
    change = (hc.infer_flows(as_cube(data))["UX"] - maps["UX"]) / maps["UX_ERR"]
    assert np.sqrt(np.nanmean(change**2)) < 0.3


def test_low_coverage_warns(cube):
    data = cube.read()
    data[300:650] = np.nan
    with pytest.warns(hc.DataWarning, match="coverage: only 64%"):
        hc.compute_spectrum(as_cube(data))


@pytest.mark.slow
def test_the_unit_of_the_data_does_not_matter(cube, maps):
    def change(factor):
        scaled = replace(hc.read_cube(cube.read() * factor, **SCALES), cards=cube.cards)
        return hc.infer_flows(scaled)["UX"] - maps["UX"]

    assert np.nanmax(abs(change(2.0**-40))) < 1e-3
    # Any other factor rounds the data anew, which moves a few pairs across their limits.
    assert np.nanstd(change(-1e12) / maps["UX_ERR"]) < 0.05


def test_a_job_too_large_is_refused_at_once():
    data = np.broadcast_to(np.float32(0), (900_000, 4000, 4000))
    with pytest.raises(hc.InputError, match=r"needs about \d+.* GB"):
        hc.infer_flows(as_cube(data))
