"""A run passes what is harmless, and no wrong map comes without a warning."""

import pytest

from spoiling import HARMFUL, HARMLESS, trial


@pytest.fixture(scope="module")
def world(waves):
    return waves.observe(), waves.scene.flow


def with_seeds(changes, quick):
    """Every change with two seeds, of which only the first seed of the `quick` ones is quick."""
    return [
        pytest.param(name, seed, marks=[] if name in quick and not seed else pytest.mark.slow)
        for name in changes
        for seed in (0, 1)
    ]


@pytest.mark.parametrize(("name", "seed"), with_seeds(HARMLESS, ("gaps", "white noise")))
def test_a_sound_cube_raises_no_alarm(world, name, seed):
    found = trial(*world, HARMLESS[name], seed)
    assert not found.said
    assert not found.wrong


@pytest.mark.parametrize(("name", "seed"), with_seeds(HARMFUL, ("plage", "a sharp low-pass")))
def test_a_spoilt_cube_is_right_or_draws_a_warning(world, name, seed):
    found = trial(*world, HARMFUL[name], seed)
    assert found.said or not found.wrong
