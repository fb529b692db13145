"""Patches away from disc centre."""

from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.observations import POSTEL, Place, Sight
from support import difference, over_error, scores, with_frames


@pytest.mark.parametrize(
    ("centre", "rotation", "angle", "azimuth"),
    [((140, 0), 0, 40, 0), ((100, -30), 0, 30, 270), ((60, 0), 30, 40, 150)],
)
def test_the_direction_of_the_limb(centre, rotation, angle, azimuth):
    observer = {"CRLN_OBS": 100.0, "CRLT_OBS": 0.0}
    sight = Sight.of(Place(POSTEL, centre, rotation=rotation, observer=observer), (50, 50), 1.0)
    assert np.degrees([sight.angle, sight.azimuth % (2 * np.pi)]) == pytest.approx([angle, azimuth])


def test_speeds_and_errors_at_55_degrees(waves, wave_maps):
    truth = hc.true_maps(waves.scene)
    maps = [hc.infer_flows(waves.observe(flow=f, angle=55, azimuth=200)) for f in (True, False)]
    assert maps[0].settings["ANGLE"] == pytest.approx(55)
    slopes = [scores(difference(*own), truth)[0, :, 1] for own in (maps, wave_maps)]
    np.testing.assert_allclose(*slopes, atol=0.03)
    assert (scores(maps[0], truth)[0, :, 0] > 0.93).all()
    assert over_error(maps[1], "DIV") == pytest.approx(1, abs=0.17)
    assert maps[0].settings["DOPSLOPE"] == pytest.approx(1, abs=0.06)
    # The limb is no magnetic field.
    assert np.nanstd(maps[1].amplitude) < 0.02
    assert maps[1].settings["STRONG"] == 0


@pytest.mark.slow
def test_a_delay_reads_as_a_flow_unless_it_is_given(waves):
    plain, late = (waves.observe(flow=False, angle=45, delay=delay) for delay in (0, 100))
    runs = hc.infer_flows(plain), hc.infer_flows(late), hc.infer_flows(late, delay=100)
    none, left, mended = (np.nanmean(maps.plane("UX")) for maps in runs)
    assert left - none < -5
    assert abs(mended - none) < 0.1 * abs(left - none)


def test_a_warning_past_what_was_measured(cube):
    place = Place(POSTEL, (74.0, 0.0), observer={"CRLN_OBS": 0.0, "CRLT_OBS": 0.0})
    with pytest.warns(hc.DataWarning, match="74 deg from disc centre"):
        hc.compute_spectrum(replace(cube, place=place))


@pytest.mark.slow
def test_a_line_of_sight_that_turns_is_no_flow(waves):
    """This patch goes from 20 degrees east to 20 west, ten times as fast as a real one."""
    east, west = (waves.observe(flow=False, angle=20, azimuth=a).read(0, 600) for a in (180, 0))
    share = np.linspace(0, 1, len(east), dtype="f4")[:, None, None]
    # The simulation is periodic in time, and a drift of phase would part its end from its start.
    centre = with_frames(whole := waves.observe(flow=False), whole.read(0, 600))
    turning = with_frames(centre, east + share * (west - east))
    duration = (len(east) - 1) * centre.cadence
    drift = 2e6 * np.tan(np.radians(20)) / duration - 2.666
    dated = replace(
        turning, place=replace(centre.place, start=1.2e9, duration=duration, drift=drift)
    )
    surface = hc.Inversion(heights=[-1])
    still, left, mended = (
        np.nanmean(hc.infer_flows(cube, None, surface)["UX"]) for cube in (centre, turning, dated)
    )
    assert left - still > 8
    assert abs(mended - still) < 0.25 * (left - still)
