"""Each group of couplings is held to the rest."""

from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.base import engine
from heliocouple.couplings import Group
from heliocouple.jobs import Job
from support import scores

SURFACE = hc.Inversion(heights=[-0.5])


@pytest.fixture(scope="module")
def stages(waves):
    return Job.of().measure(waves.observe(), keep_pairs=True)


def with_gain(couplings, group, gain):
    """The couplings with one group's B multiplied, and its variance a tenth of what it was."""

    def changed(block):
        if len(block.pairs) and block.group(couplings.mode_set) == group:
            return replace(block, b=gain * block.b, g=block.g / 10)
        return block

    return replace(couplings, blocks=tuple(map(changed, couplings.blocks)))


def test_on_a_sound_cube_they_agree(stages):
    cards = stages.equations.settings
    assert (cards["GRPCHECK"], cards["LEFTOUT"]) == ("passed", "none")
    gains = [gain.value for gain in stages.groups.gains if gain.error < 0.05]
    assert len(gains) >= 5
    np.testing.assert_allclose(gains, 1, atol=0.15)


@pytest.mark.parametrize(("group", "gain"), [(Group("p1-p2", 2), 0.1), (Group("f-f", 1), 1.8)])
def test_a_group_that_disagrees_is_left_out_though_it_outweighs_the_rest(stages, group, gain):
    sound = hc.make_maps(hc.invert(stages.couplings, stages.kernels, SURFACE))
    with pytest.warns(hc.DataWarning, match=rf"{group} \(.*left out"):
        solution = hc.invert(with_gain(stages.couplings, group, gain), stages.kernels, SURFACE)
    assert (solution.settings["GRPCHECK"], solution.settings["LEFTOUT"]) == ("failed", str(group))
    np.testing.assert_allclose(scores(hc.make_maps(solution), sound)[0, :, 1], 1, atol=0.04)


def test_the_groups_add_up_to_the_whole(stages):
    shapes = np.eye(stages.kernels.grid.basis.functions)[:, :2]
    normal = stages.kernels.normal_equations(stages.couplings.blocks, engine(1), shapes)
    whole = normal.flow.vector @ np.kron(np.eye(2), shapes)
    summed = sum(each.vector for each in normal.groups.values())
    np.testing.assert_allclose(summed, whole, atol=1e-9 * abs(whole).max())


def test_with_no_flow_the_check_cannot_tell(wave_maps):
    assert wave_maps[1].settings["GRPCHECK"].startswith("cannot tell")
