"""Stacks of normal equations, and the trade between resolution and noise."""

from dataclasses import replace

import numpy as np
import pytest

import heliocouple as hc
from heliocouple.cli.running import main
from heliocouple.maps import radial_section
from known_flows import placed
from support import noise_of, over_error

SURFACE = hc.Inversion(heights=[-0.5])
CENTRES = np.array([[-14.0, 7.0], [21.0, -2.8], [0.0, 28.0]])


@pytest.fixture(scope="module")
def equations(waves):
    return hc.measure_equations(waves.observe())


@pytest.fixture(scope="module")
def quiet(still, waves):
    cubes = still.part(0, 480), still.part(480, 960), waves.observe(flow=False)
    return [hc.measure_equations(cube) for cube in cubes]


def test_it_is_the_mean_of_the_shifted_maps(equations, wave_solutions, wave_maps):
    solution = hc.stack_equations([equations], [CENTRES], SURFACE, radius=15)
    found, mean = hc.make_maps(solution), hc.stack_flows(wave_maps[:1], [CENTRES], radius=15)
    quiet = noise_of(solution), hc.stack_flows([noise_of(wave_solutions[0])], [CENTRES], radius=15)
    for name in ("UX", "UY", "DIV", "CURL"):
        assert np.std(found.plane(name) - mean.plane(name)) < 0.15 * np.std(mean.plane(name))
        np.testing.assert_allclose(*(each.plane(f"{name}_ERR") for each in quiet), rtol=0.2)
        ratio = found.plane(f"{name}_ERR") / mean.plane(f"{name}_ERR")
        assert np.quantile(abs(ratio - 1), 0.9) < 0.2
    y, x = (np.indices(found.shape[1:]) - 11) * 1.4
    ring = abs(np.hypot(x, y) - 8) < 0.7
    outward = (found.plane("UX") * x + found.plane("UY") * y)[ring] / 8
    assert radial_section(solution, np.array([8.0]))[0][0].item() == pytest.approx(
        outward.mean(), abs=8
    )


repeated = pytest.mark.filterwarnings("ignore:the same data are given twice")


@repeated
def test_centres_that_share_noise_do_not_lower_the_error(equations):
    def error(cubes, centres):
        solution = hc.stack_equations([equations] * cubes, [centres] * cubes, SURFACE, radius=10)
        return noise_of(solution)["UX_ERR"].mean()

    assert error(1, CENTRES[[0] * 4]) == pytest.approx(error(1, CENTRES[:1]), rel=0.1)
    assert error(4, CENTRES[:1]) == pytest.approx(error(1, CENTRES[:1]) / 2, rel=0.1)


@repeated
def test_a_failed_check_is_carried_into_the_stack(equations):
    failed = replace(equations, settings=equations.settings | {"FITCHECK": "failed"})
    with pytest.warns(hc.DataWarning, match="1 of 2 inputs failed a check"):
        stack = hc.stack_equations([equations, failed], [CENTRES] * 2, SURFACE)
    assert hc.make_maps(stack).settings["FITCHECK"] == "failed"


def test_unlike_equations_are_not_added(equations):
    curved = replace(equations, settings=equations.settings | {"CURVED": True})
    with pytest.raises(hc.InputError, match="curvature"):
        hc.stack_equations([equations, curved], [CENTRES] * 2, SURFACE)


@pytest.mark.slow
def test_choosing_centres_in_noise_makes_no_supergranule(quiet, wave_maps):
    with pytest.warns(hc.DataWarning, match="noise, which the stack shows as a flow"):
        biased = hc.stack_flows(wave_maps[1:])
    assert (biased.plane("DIV") / biased.plane("DIV_ERR")).max() > 4
    maps = hc.make_maps(hc.stack_equations(quiet, None, SURFACE))
    assert (maps["DIV"] / maps["DIV_ERR"])[0, 21, 21] < 2
    maps = hc.make_maps(hc.stack_equations(quiet, [CENTRES] * 3, SURFACE))
    assert over_error(maps, "DIV") == pytest.approx(1, abs=0.25)


@pytest.mark.filterwarnings("ignore:.*the averaging kernel for", "ignore:.*cannot reach")
@repeated
def test_more_data_see_deeper(equations):
    centres = [
        hc.stack_equations([equations] * n, [CENTRES] * n).resolution()[0][6, 0] for n in (1, 300)
    ]
    assert centres[0] > -4.5
    assert centres[1] == pytest.approx(-6, rel=0.15)


def test_a_largest_error(couplings, kernels):
    def mapped(height, limit):
        inversion = hc.Inversion(heights=[height], max_error=limit)
        return hc.make_maps(hc.invert(couplings, kernels, inversion))

    widths = []
    for limit in (50, 90):
        maps = mapped(-2, limit)
        assert 0.7 * limit < maps["UX_ERR"][0, 40, 40] < 1.01 * limit
        widths.append(maps.resolution["WIDTH"][0])
    assert widths[1] < widths[0]
    with pytest.warns(hc.DataWarning, match="cannot reach an error of 1 m/s"):
        mapped(-1, 1)


def test_the_errors_hold_the_scatter_among_the_cells(equations, wave_maps):
    """The simulated cells have no swirl, and their own vorticity far outweighs the noise."""
    solution = hc.stack_equations([equations], None, SURFACE, radius=15)
    for stack in (hc.make_maps(solution), hc.stack_flows(wave_maps[:1], radius=15)):
        ratio = stack.plane("UX_ERR") / noise_of(solution).plane("UX_ERR")
        assert np.median(ratio) > 2.5
        assert 0.5 < np.nanstd(stack.plane("CURL") / stack.plane("CURL_ERR")) < 1.5
        section = {
            k: v[stack.tables["SECTION"]["HEIGHT"] == -0.5]
            for k, v in stack.tables["SECTION"].items()
        }
        assert (section["OUTFLOW"] / section["OUTFLOW_ERR"].clip(1)).max() > 8
        assert np.nanmax(abs(section["SWIRL"] / section["SWIRL_ERR"].clip(1))) < 3


def test_both_kinds_of_stack_give_the_swirl_its_sign(equations, wave_maps):
    turned = replace(wave_maps[0], images={"DIV": wave_maps[0]["CURL"]})
    centres = [hc.find_supergranules(turned)]
    solution = hc.stack_equations([equations], centres, SURFACE, radius=12)
    swirls = []
    for stack in (hc.make_maps(solution), hc.stack_flows(wave_maps[:1], centres, radius=12)):
        table = stack.tables["SECTION"]
        swirls += [table["SWIRL"][(table["HEIGHT"] == -0.5) & (table["DISTANCE"] == 5)].item()]
    assert min(swirls) > 40
    assert swirls[0] == pytest.approx(swirls[1], rel=0.25)


def test_inflows_and_a_saved_stack(equations, tmp_path):
    solution = hc.stack_equations([equations], None, SURFACE, radius=12, inflows=True)
    hc.save(solution, tmp_path / "stack.npz")
    maps, again = hc.make_maps(solution), hc.make_maps(hc.load(tmp_path / "stack.npz"))
    assert (maps["DIV"] / maps["DIV_ERR"])[0, 9, 9] < -4
    np.testing.assert_equal(again.images, maps.images)


def test_a_stack_is_predicted_from_its_own_cell(equations, waves):
    """With one centre, the stack is that part of the flow."""
    solution = hc.stack_equations([equations], [CENTRES[:1]], SURFACE, radius=15)
    (x0, y0), flow = CENTRES[0], waves.scene.flow
    wanted = hc.predict_maps(solution, lambda x, y, z, t: flow(x + x0, y + y0, z, t))
    found = hc.make_maps(solution)
    assert np.std((found["UX"] - wanted["UX"]) / found["UX_ERR"]) < 1.4
    assert np.std(wanted["UX"] / found["UX_ERR"]) > 4


def test_a_file_of_equations_is_not_stacked_twice(equations, tmp_path):
    for name in "ab":
        hc.save(equations, tmp_path / f"{name}.npz")
    with pytest.raises(hc.InputError, match=r"b\.npz: holds the same data as .*a\.npz"):
        hc.stack_equations([tmp_path / "a.npz", tmp_path / "b.npz"], None, SURFACE)


def test_two_runs_on_one_cube_are_not_stacked_in_silence(equations):
    first = replace(equations, patch=placed(equations.patch, 0, start=1e9, duration=3e4))
    second = replace(first, flow=replace(first.flow, vector=1.01 * first.flow.vector))
    with pytest.warns(hc.DataWarning, match="one place and the same hours"):
        hc.stack_equations([first, second], None, SURFACE)


def test_other_lattices_are_refused(equations):
    other = replace(equations, patch=replace(equations.patch, pixel=1.5))
    with pytest.raises(hc.InputError, match="needs the side"):
        hc.stack_equations([equations, other], [CENTRES] * 2)


@pytest.mark.slow
def test_from_a_batch_to_a_section(cube_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["batch", str(cube_file), "-o", "out"]) == 0
    assert main(["batch", str(cube_file), "-o", "out", "--save-equations"]) == 0
    line = ["stack", "out", "--heights=0,-2", "--radius", "20"]
    assert main([*line, "-o", "here.fits", "--save-solution", "stack.npz"]) == 0
    assert main([*line, "-o", "dask.fits", "--workers", "2"]) == 0
    here, there = map(hc.read_maps, ("here.fits", "dask.fits"))
    np.testing.assert_allclose(here["UX"], there["UX"], atol=0.01)
    assert here.plane("DIV")[14, 14] > 5 * here.plane("DIV_ERR")[14, 14]
    assert main(["plot", "stack.npz", "-o", "section.png"]) == 0
    assert main(["stack", "out/cube.flows.fits", "-o", "no.fits", "--max-error", "5"]) == 1
