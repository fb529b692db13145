"""The manual and the layout of the package."""

import ast
import doctest
import inspect
import re
from dataclasses import fields
from pathlib import Path

import astropy.units as u
import matplotlib.pyplot as plt
import pytest

import heliocouple as hc
from heliocouple import plot
from heliocouple.jobs.schema import RECORDS

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs/tutorial.md").read_text("utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(block, names)
    plt.close("all")
    assert names["scores"][0].r > 0.95


def test_every_public_name_is_documented():
    page = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in hc.__all__ + plot.__all__ if not re.search(rf"`{name}\b", page)] == []


def test_no_module_reaches_into_another():
    """import-linter holds the folders' order. This holds each folder to what it offers."""
    faults = []
    for path in Path(hc.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                private = [a.name for a in node.names if re.match("_(?!_|core$)", a.name)]
                if private or "." in (node.module or ""):
                    faults.append((path.name, ast.unparse(node)))
            elif isinstance(node, ast.Attribute) and re.match("_(?!_)", node.attr):
                own = re.search(rf"(def |self\.){node.attr}\b", path.read_text("utf-8"))
                faults += [] if own else [(path.name, ast.unparse(node))]
    assert faults == []


def test_the_stored_format_is_written_down():
    page = (ROOT / "docs/files.md").read_text("utf-8")
    for tag, record in RECORDS.items():
        row = re.search(rf"^\| `{tag}`†? \|(.*)", page, re.M)[1]
        assert set(record.attributes) <= set(re.findall(r"`(\w+)`", row))
        assert set(record.attributes.values()) == {f.name for f in fields(record.kind)}


def test_every_public_function_lists_its_parameters():
    missing = []
    for module in (hc, plot):
        for value in filter(inspect.isfunction, map(vars(module).get, module.__all__)):
            listed = value.__doc__.partition("Parameters")[2].partition("Returns")[0]
            for name in inspect.signature(value).parameters:
                missing += (
                    []
                    if re.search(rf"^ {{0,4}}[\w, *]*\b{name}\b", listed, re.M)
                    else [(value, name)]
                )
    assert missing == []


@pytest.mark.parametrize("function", [hc.infer_flows, hc.read_cube, hc.solar_model])
def test_the_docstrings_examples_run(function):
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 1) == (0, True)


def test_no_public_function_takes_an_object_of_another_type():
    """Those that are annotated as `Any` have a unit, or are images, and are tried elsewhere."""
    for module in (hc, plot):
        for function in filter(inspect.isfunction, map(vars(module).get, module.__all__)):
            for name, parameter in inspect.signature(function).parameters.items():
                if not re.search(r"(^|\| )typing.Any($| \|)", str(parameter.annotation)):
                    with pytest.raises(hc.InputError, match=f"`{name}` of {function.__name__}"):
                        function(**{name: object()})


def test_numbers_may_be_dimensionless_quantities():
    assert hc.Basis(functions=7 * u.one).functions == 7
    with pytest.raises(hc.InputError, match="whole number"):
        hc.Scene(frames=100.5)


def test_the_benchmarks_have_written_every_table_of_results():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "bench").glob("*.py"))
    sections = set(re.findall(r"\w+", " ".join(re.findall(r"^SECTIONS = \((.*)\)", sources, re.M))))
    pages = "".join(path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md"))
    written = re.findall(r"<!-- measured: (\w+), by heliocouple \S+ -->\n\n\|", pages)
    assert len(written) == pages.count("<!-- measured")
    assert set(written) == sections - {"demo", "disc_killed"}  # These two have no table.
