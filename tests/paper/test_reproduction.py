"""The paper's table and figures, from one command."""

import re

import numpy as np
import pytest
from matplotlib.image import imread

import heliocouple as hc
from heliocouple.base import collected_warnings
from heliocouple.cli.running import main
from heliocouple.paper.table import PUBLISHED
from known_flows import KnownFlow
from support import scores


@pytest.fixture(scope="module")
def reproduced(waves, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "results"
    with collected_warnings() as said:
        return hc.reproduce_paper(waves.observe(), hc.true_maps(waves.scene), folder), folder, said


def test_the_scores_reach_the_published_ones(reproduced):
    """This cube has a fifth of the paper's data, which only these cases can bear."""
    found = reproduced[0].scores
    for name, published in (("all", "all"), ("f-f", "f-f"), ("f-f_sola", "f-f")):
        r, slope = np.transpose([(score.r, score.slope) for score in found[name]])
        assert (r > np.ravel(PUBLISHED[published]) - 0.05).all()
        np.testing.assert_allclose(slope[:3], 1, atol=0.2)


def test_the_tables_hold_the_scores_and_the_strengths(reproduced):
    result, folder, _ = reproduced
    text, latex = ((folder / name).read_text() for name in ("table2.txt", "table2.tex"))
    assert text == f"{result}\n"
    strength = hc.read_maps(folder / "maps_p2-p2.fits").settings["STRENGTH"]
    first = result.scores["p2-p2"][0]
    row = next(line for line in text.splitlines() if line.startswith("p2-p2")).split()
    assert [float(row[i]) for i in (1, 3, 4, 6)] == [strength, 100, round(first.r, 3), 0.94]
    rows = [line for line in latex.splitlines() if re.search(r"& \$\d\d0\$ &", line)]
    assert (len(rows), {line.count("&") for line in rows}) == (20, {13})
    assert re.findall(r"\$([-\d.e]+)\$", rows[12]) == row[1:]


@pytest.mark.xfail(strict=True, reason="alone, it sees a deeper and slower flow; see docs/paper.md")
def test_the_speeds_of_p2_alone(reproduced):
    slopes = [score.slope for score in reproduced[0].scores["p2-p2"]]
    np.testing.assert_allclose(slopes[:3], 1, atol=0.2)


def test_a_coupling_that_sees_deeper_is_named(reproduced):
    assert any(re.match("p2-p2: .* is centred at -[2-3]", each) for each in reproduced[2])


def test_the_plain_slope_shows_what_the_papers_penalty_costs(reproduced):
    row = next(line for line in str(reproduced[0]).splitlines() if line.startswith("p2-p2"))
    slope, plain = map(float, row.split()[7:9])
    assert plain < 0.8 * slope


def test_every_figure_is_drawn(reproduced):
    figures = reproduced[0].figures
    assert len(figures) == 10
    assert all(imread(path)[..., :3].std() > 0.05 for path in figures)


def test_saved_couplings_are_inverted_one_at_a_time(small_file, tmp_path):
    def flows(source, name, *options):
        path = tmp_path / name
        assert main(["flows", str(source), "-o", str(path), "--heights=-0.5", *options]) == 0
        return hc.read_maps(path)

    saved = tmp_path / "couplings.npz"
    flows(small_file, "all.fits", "--method", "paper", "--save-couplings", str(saved))
    alone = flows(small_file, "alone.fits", "--method", "paper", "--couplings", "f-f")
    chosen = flows(saved, "chosen.fits", "--couplings", "f-f")
    assert chosen.settings["COUPLING"] == alone.settings["COUPLING"]
    assert np.nanmax(abs(chosen["DIV"] - alone["DIV"]) / alone["DIV_ERR"]) < 0.05
    for names, cause in (("p3-p3", "p3-p3 was not measured"), ("f-f:400-900", "give names")):
        with pytest.raises(hc.InputError, match=cause):
            hc.load(saved).only(names)


def test_the_command_refuses_before_it_writes(reproduced, small_file, tmp_path, capsys):
    folder = reproduced[1]
    for against, output, cause in (
        (folder / "maps_all.fits", folder, "exists already"),
        (small_file, tmp_path / "new", "maps"),
    ):
        assert main(["paper", str(small_file), "--against", str(against), "-o", str(output)]) == 1
        assert cause in capsys.readouterr().err
    assert not (tmp_path / "new").exists()


@pytest.mark.slow
def test_the_command_writes_pdf(small_file, truth, tmp_path, capsys):
    hc.write_maps(truth, against := tmp_path / "truth.fits")
    words = [small_file, "--against", against, "-o", tmp_path / "out", "--format", "pdf"]
    assert main(["paper", *map(str, words)]) == 0
    assert "f-f by SOLA" in capsys.readouterr().out
    assert len(list(tmp_path.glob("out/figure*.pdf"))) == 10


def test_the_speeds_on_nonlinear_convection(outside):
    settings = hc.Measurement("paper"), hc.Inversion(heights=[-0.5])
    with collected_warnings():
        solution = hc.solve_flows(outside("convection_cube.fits"), *settings)
    wanted = hc.predict_maps(solution, KnownFlow.read(outside("convection_truth.npz")))
    np.testing.assert_allclose(scores(hc.make_maps(solution), wanted)[..., 1], 1, atol=0.12)
