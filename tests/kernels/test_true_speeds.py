"""The forward model against the wave equation, which shares none of its modes or lines."""

import numpy as np
import pytest

import heliocouple as hc
from support import as_cube, difference, few_heights_seen, over_error, scores, shifted, slow_cases

Z = np.linspace(-20, 0.49, 400)


def test_speeds(waves, wave_maps):
    truth = hc.true_maps(waves.scene)
    assert (scores(wave_maps[0], truth)[0, :, 0] > 0.96).all()
    slopes = scores(difference(*wave_maps), truth)[..., 1]
    np.testing.assert_allclose(slopes[0], 1, atol=0.05)
    np.testing.assert_allclose(slopes[1], 1, atol=0.1)


def test_errors(wave_maps):
    for name in ("UX", "UY", "DIV", "CURL", "SOUND"):
        assert over_error(wave_maps[1], name) == pytest.approx(1, abs=0.17)


def test_the_taper_is_no_change_of_sound_speed(wave_maps):
    ratio = wave_maps[1].plane("SOUND", 0) / wave_maps[1].plane("SOUND_ERR", 0)
    rim = np.hypot(*np.meshgrid(*[np.linspace(-1, 1, len(ratio))] * 2)) > 0.8
    assert abs(np.nanmean(ratio[rim])) < 0.6


@pytest.mark.slow
def test_the_blur_is_found_and_changes_no_speed(waves):
    sharp, blurred = (hc.infer_flows(waves.observe(blur=blur)) for blur in (np.inf, 800))
    assert blurred.settings["BLUR"] - sharp.settings["BLUR"] == pytest.approx(1 / 800, rel=0.4)
    np.testing.assert_allclose(scores(blurred, sharp)[..., 1], 1, atol=0.03)


FAST_AT_THE_RIM = pytest.mark.xfail(strict=True, reason="it reads 1.083, most of that at the rim")


@pytest.mark.parametrize(
    "couplings",
    [
        None,
        *slow_cases("f-f", "p1-p1"),
        pytest.param("p2-p2", marks=[FAST_AT_THE_RIM, pytest.mark.slow]),
    ],
)
@few_heights_seen
def test_an_exact_doppler_shift(waves, couplings):
    # The simulation is periodic in time, and a shift would part its end from its start.
    frames, found = waves.observe(flow=False).read(0, 600), []
    for speed in (100, -100):
        moved = [shifted(frame, speed * 45e-6 * i / 1.4, 0) for i, frame in enumerate(frames)]
        maps = hc.infer_flows(as_cube(np.array(moved)), hc.Measurement(couplings=couplings))
        found.append(np.nanmean(maps.plane("UX")))
    assert (found[0] - found[1]) / 200 == pytest.approx(1, abs=0.08)


def test_sound_speed(waves, wave_solutions):
    solution = wave_solutions[0]
    seen = np.trapezoid(solution.sound_kernels(Z)[3] * np.exp(-((Z / 2 + 1) ** 2)), Z)
    found = hc.compare_maps(
        hc.make_maps(solution), hc.true_maps(waves.scene), height=-2, fields=["SOUND"]
    )
    for score in found[:2]:
        assert score.r > 0.9
        assert score.slope == pytest.approx(seen, rel=0.12)


@few_heights_seen
def test_the_order_of_the_couplings_does_not_matter(small):
    names = ["p1-p1:400-600:1", "p1-p2", "p2-p2", "p1-p1:500-900:2"]
    one, other = (hc.infer_flows(small, hc.Measurement(couplings=c)) for c in (names, names[::-1]))
    np.testing.assert_equal(one.images, other.images)


@pytest.mark.slow
@few_heights_seen
def test_long_f_modes_alone_give_no_blur(waves):
    frames = waves.observe().read()
    coarse = np.fft.irfft2(np.fft.rfft2(frames)[:, np.r_[:32, -32:0], :33], (64, 64))
    maps = hc.infer_flows(hc.read_cube(coarse, pixel="2.1Mm", cadence="45s"))
    assert maps.settings["BLURFROM"] == "assumed"
    assert maps.settings["BLUR"] == pytest.approx(1 / 2500, abs=4e-4)


def test_a_model_that_is_wrong_near_the_surface_is_mended(waves, wave_maps):
    model = hc.solar_model()
    top = np.exp(-((model.height.clip(max=0) / 2) ** 4))
    wrong = hc.SolarModel(
        model.height, model.density * (1 + 0.15 * top), model.sound_speed * (1 + 0.04 * top)
    )
    maps = hc.infer_flows(waves.observe(), model=wrong)
    assert wave_maps[0].settings["MODELDC"] == wave_maps[0].settings["MODELDR"] == 0
    assert maps.settings["MODELDC"] == pytest.approx(-0.027, abs=0.012)
    for height, limit in ((-0.5, 0.03), (-3, 0.05)):
        slopes = scores(maps, wave_maps[0], height=height)[0, :, 1]
        np.testing.assert_allclose(slopes, 1, atol=limit)
