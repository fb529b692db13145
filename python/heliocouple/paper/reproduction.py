"""One call from a cube and its reference maps to the paper's table and figures."""

from dataclasses import dataclass, field
from pathlib import Path

from ..base import (
    InputError,
    PathLike,
    at_home,
    brief_repr,
    check_output,
    checked,
    make_folder,
    require_choice,
    whole_file,
)
from ..couplings import Measurement
from ..jobs import Job
from ..maps import FIELDS, FlowMaps, Score, read_maps, write_maps
from ..observations import CubeLike, MaskLike, read_cube
from .cases import ALL, COUPLINGS, SOLA, invert_cases
from .table import as_latex, as_text

#: The figures' names, in the paper's order.
_FIGURES = (
    "dispersion",
    "rls_kernel_and_l_curve",
    "poloidal_power",
    "divergence_power_and_filter",
    "maps_100",
    "maps_of_single_couplings",
    "maps_200_250",
    "kernels",
    "sola_power",
    "sola_maps",
)
#: The figures have this many dots to the inch.
_DPI = 150


@dataclass(frozen=True, eq=False)
class Reproduction:
    """What `reproduce_paper` found. Printing it gives the table.

    Attributes
    ----------
    maps
        The `FlowMaps` at -0.5 Mm of each case: "all", "f-f", "p1-p1", "p2-p2" and "f-f_sola".
    scores
        Each case's `Score` for each field and band.
    figures
        The figures' files, in the paper's order.
    """

    maps: dict[str, FlowMaps] = field(repr=False)
    scores: dict[str, list[Score]] = field(repr=False)
    figures: tuple[Path, ...]
    table: str = field(repr=False)

    __repr__ = brief_repr

    def __str__(self) -> str:
        return self.table


def _reference(against: FlowMaps | PathLike) -> FlowMaps:
    reference = against if isinstance(against, FlowMaps) else read_maps(against)
    if missing := [name for name in FIELDS if name not in reference.names]:
        raise InputError(f"the maps to compare with hold no {' and no '.join(missing)}")
    return reference


@checked
def reproduce_paper(
    cube: CubeLike,
    against: FlowMaps | PathLike,
    folder: PathLike,
    *,
    mask: MaskLike | None = None,
    figure_format: str = "png",
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool = False,
) -> Reproduction:
    """Repeat the analysis of Mani, Hanson & Hanasoge (2022), and write its table and figures.

    The cube is measured once, with the paper's estimator. Its couplings are then inverted together
    and one at a time by RLS at the knee of the L-curve, and f-f by SOLA. Every averaging kernel is
    held to an integral of 1, so that speeds are true. The table gives the slopes without that too.

    Parameters
    ----------
    cube : Cube, path or array
        A Doppler `Cube`, or anything that `read_cube` opens.
    against : FlowMaps or path
        The maps to compare with: those of `track_granules`, or of `true_maps`.
    folder : path
        It gets table2.txt, table2.tex, ten figures, and the maps of each case.
    mask : path or array
        Strong field to leave out, as for `infer_flows`.
    figure_format : str
        "png" (the default), "pdf" or "svg".
    overwrite : bool
        Whether to replace files that exist; by default not.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    Reproduction
        The `Reproduction`, with the maps and their scores.
    """
    from .. import plot  # matplotlib is slow to import.
    from .figures import draw_figures

    require_choice("the figures' format", figure_format, ("png", "pdf", "svg"))
    job = Job.of(Measurement("paper"), mask=mask, threads=threads, progress=progress)
    folder = at_home(folder)
    cube, reference = read_cube(cube), _reference(against)
    tables = {Path(folder, "table2.txt"): as_text, Path(folder, "table2.tex"): as_latex}
    files = {name: Path(folder, f"maps_{name}.fits") for name in (ALL, *COUPLINGS, SOLA)}
    figures = tuple(
        Path(folder, f"figure{number:02}_{name}.{figure_format}")
        for number, name in enumerate(_FIGURES, 1)
    )
    if Path(folder).is_file():
        raise InputError(f"{folder}: is a file; give a folder")
    for path in (*tables, *files.values(), *figures) if Path(folder).is_dir() else ():
        check_output(path, overwrite)

    stages = job.measure(cube, keep_pairs=True)
    cases = invert_cases(job, stages, reference)
    make_folder(folder)
    for path, as_table in tables.items():
        with whole_file(path, overwrite) as file:
            file.write(f"{as_table(cases)}\n".encode())
    for name, path in files.items():
        write_maps(cases[name].maps, path, overwrite=overwrite)
    for path, figure in zip(figures, draw_figures(stages, cases, reference), strict=True):
        plot.write_figure(figure, path, overwrite, _DPI)
    maps = {name: case.maps for name, case in cases.items()}
    scores = {name: case.scores for name, case in cases.items()}
    return Reproduction(maps, scores, figures, as_text(cases))
