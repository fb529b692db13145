"""Each frame is held to the next: jitter is taken out, and a break is named."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import heliocouple as hc
from heliocouple.cli.running import main
from support import f_mode, filtered, granules, scores, shaken, slow_cases, with_frames

SURFACE = hc.Inversion(heights=[-0.5])
NOISE = np.random.default_rng(1).normal(size=(2, 800))
#: How the frames shake, and its rms in Mm.
PATHS = {
    "over three frames": (gaussian_filter1d(NOISE, 3), 0.5),
    "from frame to frame": (NOISE, 0.25),
    "by half a wavelength from frame to frame": (NOISE, 0.8),
    "with the waves' own period": (np.sin(np.arange(800) * 0.95 + [[0], [1]]), 0.3),
    "in whole pixels, along x alone": ((np.arange(800) * [[0.11], [0]]) % 1 - [[0.5], [0]], 0.2),
}


@pytest.mark.parametrize("kind", [next(iter(PATHS)), *slow_cases(*list(PATHS)[1:])])
def test_jitter_is_measured_and_mended(waves, wave_maps, kind):
    shape, rms = PATHS[kind]
    maps = hc.infer_flows(shaken(waves.observe(), shape * rms / shape.std()), None, SURFACE)
    assert maps.settings["JITTER"] == pytest.approx(rms, rel=0.25)
    assert maps.settings["BREAKS"] == "none"
    np.testing.assert_allclose(scores(maps, wave_maps[0])[..., 1], 1, atol=0.03)


def test_steady_frames_are_left_alone(wave_maps, maps):
    for each in (*wave_maps, maps):
        cards = each.settings
        assert (cards["JITTER"], cards["BREAKS"], cards["SERCHECK"]) == (0, "none", "passed")
        assert cards["WANDER"] == 0


@pytest.mark.parametrize(
    "gain",
    [
        lambda k, nu, angle: k < 1250,
        lambda k, nu, angle: k < 850,
        lambda k, nu, angle: k > 1050,
        lambda k, nu, angle: abs(k - 950) < 120,
        lambda k, nu, angle: np.cos(2 * angle) > 0.5,
    ],
)
def test_what_a_filter_leaves_is_not_taken_for_jitter(waves, gain):
    spectrum = hc.compute_spectrum(filtered(waves.observe(), gain))
    assert spectrum.instrument.steadiness.jitter == 0


BREAKS = {
    "a roll": lambda later: later[:, ::-1, ::-1],
    "a mirror": lambda later: later[:, ::-1],
    "a jump": lambda later: np.roll(later, 9, axis=2),
    "a change of sign": lambda later: -later,
    "a jump of two fifths of the field": lambda later: np.where(
        np.arange(later.shape[2]) < 0.4 * later.shape[2], np.roll(later, 9, axis=1), later
    ),
    "another time": lambda later: np.roll(later, 100, axis=0)[:100],
}


@pytest.mark.parametrize("kind", BREAKS)
def test_a_break_is_named_by_its_frame(waves, kind):
    frames = waves.observe().read()
    frames = np.r_[frames[:500], BREAKS[kind](frames[500:])]
    frames[[30, 200, 201]] = np.nan
    with pytest.warns(hc.DataWarning, match=r"breaks at frame 500 \(counted"):
        hc.compute_spectrum(with_frames(waves.observe(), frames))


@pytest.mark.parametrize(
    ("path", "jump"), [(0.4 * NOISE, 3.0), *slow_cases((2 * gaussian_filter1d(NOISE, 4), 3.0))]
)
def test_a_jump_does_not_hide_in_jitter(waves, path, jump):
    path = path + np.outer([jump, 0], np.arange(800) >= 500)
    with pytest.warns(hc.DataWarning, match=r"breaks at frame 500 \(counted"):
        hc.compute_spectrum(shaken(waves.observe(), path))


@pytest.mark.parametrize("shape", [NOISE, *slow_cases(gaussian_filter1d(NOISE, 3))])
def test_jitter_is_followed_across_gaps(waves, shape):
    missing = (np.random.default_rng(3).random(800) < 0.12)[:, None, None]
    cubes = waves.observe(), shaken(waves.observe(), 0.5 * shape / shape.std())
    steady, mended = (
        hc.infer_flows(with_frames(cube, np.where(missing, np.nan, cube.read())), None, SURFACE)
        for cube in cubes
    )
    assert mended.settings["JITTER"] == pytest.approx(0.5, rel=0.2)
    np.testing.assert_allclose(scores(mended, steady)[..., 1], 1, atol=0.03)


@pytest.mark.parametrize("turns", [1.5, *slow_cases(3)])
def test_a_slow_wander_is_measured_and_named(waves, turns):
    angle = 2 * np.pi * turns * np.linspace(-0.5, 0.5, 800)
    path = 2.0 * np.array([np.cos(angle), np.cos(4 * angle / 3)])
    with pytest.warns(hc.DataWarning, match="the whole field wanders by"):
        steadiness = hc.compute_spectrum(shaken(waves.observe(), path)).instrument.steadiness
    # The quicker part of the path is taken out as jitter.
    assert steadiness.wander + steadiness.jitter == pytest.approx(
        path.var(axis=1).mean() ** 0.5, rel=0.15
    )


def test_slight_jitter_does_not_add_up_to_a_wander(waves):
    frames = np.tile(waves.observe().read(), (3, 1, 1))
    path = 0.055 * np.random.default_rng(2).normal(size=(2, len(frames)))
    spectrum = hc.compute_spectrum(shaken(with_frames(waves.observe(), frames), path))
    assert spectrum.instrument.steadiness.wander < 0.4


def test_a_steady_drift_is_no_wander(waves):
    path = np.outer([12, -6], np.linspace(-0.5, 0.5, 800))
    assert hc.compute_spectrum(shaken(waves.observe(), path)).instrument.steadiness.wander == 0


def test_a_small_step_is_no_break(waves):
    frame = np.arange(800)
    path = np.outer([0.6, 0], (frame == 200) + (frame >= 500))
    assert hc.compute_spectrum(shaken(waves.observe(), path)).instrument.steadiness.breaks == ()


def test_frames_that_lack_a_part_are_no_break(waves):
    frames = waves.observe().read().copy()
    frames[7::25, :, : frames.shape[2] // 3] = np.nan
    frames[300:303, : 2 * frames.shape[1] // 5] = np.nan
    frames[408, :, -frames.shape[2] // 4 :] = np.nan
    spectrum = hc.compute_spectrum(with_frames(waves.observe(), frames))
    assert spectrum.instrument.steadiness.breaks == ()


@pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
@pytest.mark.parametrize("gap", [slice(270, 480), slice(150, 330), slice(400, 510), slice(90, 160)])
def test_a_slow_background_makes_no_break_of_a_long_gap(waves, gap):
    frames = waves.observe().read()
    slow = gaussian_filter1d(np.random.default_rng(2).normal(size=frames.shape), 40, axis=0)
    frames = frames + np.float32(slow * frames.std() / slow.std())
    frames[gap] = np.nan
    spectrum = hc.compute_spectrum(with_frames(waves.observe(), frames))
    assert spectrum.instrument.steadiness.breaks == ()


@pytest.mark.parametrize("kind", ["a roll", "a jump"])
@pytest.mark.parametrize("gap", [slice(499, 500), slice(480, 500), slice(1, None, 2)])
def test_a_gap_hides_no_break(waves, kind, gap):
    frames = waves.observe().read().copy()
    frames[gap] = np.nan
    with warnings.catch_warnings(action="ignore", category=hc.DataWarning):
        sound = hc.compute_spectrum(with_frames(waves.observe(), frames)).instrument.steadiness
    assert (sound.breaks, sound.unchecked) == ((), ())
    frames[500:] = BREAKS[kind](frames[500:]).copy()
    with pytest.warns(hc.DataWarning) as said:
        hc.compute_spectrum(with_frames(waves.observe(), frames))
    assert any("breaks at frame 500 (counted" in str(each.message) for each in said)


@pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
def test_a_gap_that_outlasts_the_waves_is_not_passed(waves, tmp_path, capsys):
    frames = waves.observe().read().copy()
    frames[200:600] = np.nan
    cube, output = str(tmp_path / "cube.fits"), str(tmp_path / "maps.fits")
    hc.write_cube(with_frames(waves.observe(), frames), cube)
    assert main(["flows", cube, "--heights=-0.5", "-o", output]) == 0
    assert "the check of the series cannot tell" in capsys.readouterr().out
    maps = hc.read_maps(output)
    assert maps.settings["SERCHECK"].startswith("cannot tell")
    assert maps.settings["SERCHECK"].endswith("ruled out before frame 600")


@pytest.mark.parametrize(("period", "missing"), [(8, 1), *slow_cases((6, 1), (16, 2), (100, 12))])
def test_gaps_at_even_intervals_pass_and_keep_the_speeds(waves, wave_maps, period, missing):
    frames = waves.observe().read().copy()
    frames[np.arange(len(frames)) % period < missing] = np.nan
    maps = hc.infer_flows(with_frames(waves.observe(), frames), None, SURFACE)
    assert maps.settings["FITCHECK"] == "passed"
    np.testing.assert_allclose(scores(maps, wave_maps[0])[..., 1].mean(), 1, atol=0.04)


@pytest.mark.parametrize("missing", [498, 499, slice(497, 500)], ids=str)
def test_a_gap_hides_no_break_in_a_part_of_the_field(waves, missing):
    frames = waves.observe().read()
    frames = np.r_[frames[:500], BREAKS["a jump of two fifths of the field"](frames[500:])]
    frames[missing] = np.nan
    with pytest.warns(hc.DataWarning, match=r"breaks at frame 500 \(counted"):
        hc.compute_spectrum(with_frames(waves.observe(), frames))


def test_a_break_that_cuts_off_hardly_any_frames_is_not_named(waves):
    frames = waves.observe().read().copy()
    frames[:2] = frames[:2, ::-1, ::-1].copy()
    steadiness = hc.compute_spectrum(with_frames(waves.observe(), frames)).instrument.steadiness
    assert steadiness.check().status == "passed"


def test_a_fall_in_the_likeness_that_noise_could_give_is_no_pass(waves):
    frames = waves.observe().read()
    frames = np.r_[frames[:500], BREAKS["a jump of two fifths of the field"](frames[500:])]
    frames[490:500] = np.nan
    steadiness = hc.compute_spectrum(with_frames(waves.observe(), frames)).instrument.steadiness
    assert (steadiness.check().status, steadiness.unchecked) == ("cannot tell", (500,))


@pytest.mark.filterwarnings("ignore::heliocouple.DataWarning")
@pytest.mark.parametrize("missing", [2, *slow_cases(8)])
def test_gaps_at_even_intervals_pass_no_filter(waves, missing):
    cube = filtered(waves.observe(), lambda k, nu, angle: 0.5 + 0.5 * (nu > f_mode(k)))
    frames = cube.read().copy()
    frames[np.arange(len(frames)) % 60 < missing] = np.nan
    assert hc.infer_flows(with_frames(cube, frames), None, SURFACE).settings["FITCHECK"] == "failed"


def evolving_granules(count):
    fresh = [granules((64, 64), seed) - 5e4 for seed in range(count)]
    frames = [fresh[0]]
    for image in fresh[1:]:
        frames.append(0.9 * frames[-1] + 0.44 * image)
    return 5e4 + np.array(frames)


def test_lct_passes_over_a_break_at_the_very_end():
    frames = evolving_granules(250)
    frames[-1] = frames[-1, ::-1, ::-1]
    cube = hc.read_cube(frames, pixel="0.5Mm", cadence="45s")
    assert hc.track_granules(cube).settings["BREAKS"] == "none"


@pytest.mark.parametrize("method", ["unbiased", "flct"])
def test_lct_names_a_break_too(method):
    frames = evolving_granules(60)
    scales = {"pixel": "0.5Mm", "cadence": "45s"}
    assert hc.track_granules(hc.read_cube(frames, **scales), method).settings["BREAKS"] == "none"
    frames[41:] = frames[41:, ::-1, ::-1]
    with pytest.warns(hc.DataWarning, match=r"breaks at frame 41 \(counted"):
        maps = hc.track_granules(hc.read_cube(frames, **scales), method)
    assert maps.settings["SERCHECK"] == "failed"
