"""The manual and the layout of the package."""

import ast
import graphlib
import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import heliocouple as hc
from heliocouple import plot

ROOT = Path(__file__).parents[1]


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


def test_imports_run_one_way():
    imports = {
        path.stem: {
            node.module or alias.name
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom) and node.level
            for alias in node.names
        }
        for path in Path(hc.__file__).parent.glob("*.py")
    }
    order = list(graphlib.TopologicalSorter(imports).static_order())  # Raises on a cycle.
    row = ["_cube", "_spectrum", "_ridges", "_couplings", "_kernels", "_inversion", "_cli"]
    assert sorted(row, key=order.index) == row
