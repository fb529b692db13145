"""Pages of panels, and how they are written. They need no window, whatever the backend."""

from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..base import InputError, PathLike, check_output, whole_file

#: This many inches lie beside each panel, so that a colour bar's label stands clear of the next.
_PAD = 0.15


def panels(rows: int, columns: int, width: float = 5.6) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width * columns, 4.5 * rows), layout="constrained")
    figure.set_layout_engine("constrained", w_pad=_PAD)
    return figure, figure.subplots(rows, columns)


def check_figure(path: PathLike, overwrite: bool) -> str:
    """The format that the file's name asks for."""
    kind = Path(path).suffix[1:].lower() or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path}: is no kind of figure; end the name in .png, .pdf or .svg")
    check_output(path, overwrite)
    return kind


def write_figure(figure: Figure, path: PathLike, overwrite: bool, dpi: int = 90) -> None:
    with whole_file(path, overwrite) as file:
        figure.savefig(file, format=check_figure(path, overwrite), dpi=dpi)
