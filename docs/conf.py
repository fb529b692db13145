"""Sphinx's settings. The build runs the gallery, and downloads nothing."""

from typing import Any

import heliocouple

project, release = "heliocouple", heliocouple.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_gallery.gen_gallery",
    "sphinxarg.ext",
]
exclude_patterns = ["examples"]
default_role = "code"
napoleon_use_ivar = True
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
autodoc_typehints, autodoc_preserve_defaults = "none", True
html_theme, html_show_copyright = "furo", False
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": ".",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
    "capture_repr": (),
}


def _plain_bars(*arguments: Any) -> None:
    """The docstrings' bars are absolute values, and no substitutions."""
    lines = arguments[-1]
    lines[:] = [line.replace("|", r"\|") for line in lines]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _plain_bars)
