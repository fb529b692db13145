"""The paper's Table 2 for one cube, beside the published values, as text and as LaTeX."""

from collections.abc import Iterator, Mapping

from .._version import __version__
from ..maps import DEGREES, FIELDS
from .cases import ALL, HEIGHT, Case

#: The version of the two files' layout.
_FORMAT = 1
#: Table 2 of Mani, Hanson & Hanasoge (2022): r against LCT of the divergence and of the vorticity,
#: at each of the bands.
PUBLISHED = {
    ALL: ((0.97, 0.95, 0.92, 0.85), (0.87, 0.76, 0.76, 0.65)),
    "f-f": ((0.96, 0.93, 0.89, 0.77), (0.85, 0.76, 0.69, 0.58)),
    "p1-p1": ((0.95, 0.95, 0.92, 0.85), (0.83, 0.75, 0.75, 0.61)),
    "p2-p2": ((0.94, 0.91, 0.79, 0.55), (0.70, 0.39, 0.30, 0.30)),
}
_STAMP = f"heliocouple {__version__}, paper table, format {_FORMAT}"
_COLUMNS = ("r", "best r", "paper", "slope", "plain")
_NOTES = (
    f"r and the slope are those of the maps at {HEIGHT:g} Mm against the reference.",
    "The best r is that over heights within 0.5 Mm of the surface and over smoothings of the",
    "reference, as in the paper. The paper's values are Table 2 of Mani, Hanson and Hanasoge",
    "(2022, ApJ 926, 127), against LCT on the Sun. Lambda is at the knee of the L-curve. Each",
    "averaging kernel is held to an integral of 1, and its centre is given in Mm. The plain slope",
    "is that of RLS without this constraint, as the paper has it.",
)


def _rows(name: str, case: Case, missing: str) -> Iterator[list[str]]:
    """A case's title, lambda and centre stand only in its first row."""
    strength = missing if case.curve is None else f"{case.curve.strength:g}"
    first = [case.title, strength, f"{case.maps.resolution['CENTRE'][0]:.2f}"]
    for band, degree in enumerate(DEGREES):
        cells = [*(first if band == 0 else [""] * len(first)), f"{degree:g}"]
        for field in range(len(FIELDS)):
            place = field * len(DEGREES) + band
            own, best = case.scores[place], case.searched[place]
            plain = missing if case.plain is None else f"{case.plain[place].slope:.2f}"
            published = f"{PUBLISHED[name][field][band]:.2f}" if name in PUBLISHED else missing
            cells += [f"{own.r:.3f}", f"{best.r:.3f}", published, f"{own.slope:.2f}", plain]
        yield cells


def as_text(cases: Mapping[str, Case]) -> str:
    def line(title: str, *cells: str) -> str:
        return f"{title:20}{cells[0]:>8}{cells[1]:>8}" + "".join(f"{c:>7}" for c in cells[2:])

    lines = [f"# {_STAMP}", *(f"# {note}" for note in _NOTES)]
    lines.append(f"{'':43}{'divergence':^37}{'vorticity':^35}".rstrip())
    lines.append(line("coupling", "lambda", "centre", "qR", *_COLUMNS * 2))
    for name, case in cases.items():
        lines += [line(*row) for row in _rows(name, case, "-")]
    return "\n".join(lines)


def as_latex(cases: Mapping[str, Case]) -> str:
    """A table that needs no package."""
    columns = " & ".join(("$r$", "best $r$", "paper", "slope", "plain") * 2)
    lines = [
        f"% {_STAMP}",
        r"\begin{table*}",
        r"\centering\small",
        r"\begin{tabular}{lrrr|rrrrr|rrrrr}",
        r"\hline",
        r" & & & & \multicolumn{5}{c|}{divergence} & \multicolumn{5}{c}{vorticity} \\",
        rf"coupling & $\lambda$, s$^2$\,m$^{{-2}}$ & centre, Mm & $qR_\odot$ & {columns} \\",
    ]
    for name, case in cases.items():
        lines.append(r"\hline")
        for title, *cells in _rows(name, case, "--"):
            title = title.replace("p1", "p$_1$").replace("p2", "p$_2$")
            numbers = (cell if cell in ("", "--") else f"${cell}$" for cell in cells)
            lines.append(" & ".join([title, *numbers]) + r" \\")
    caption = " ".join(_NOTES).replace(f"{HEIGHT:g}", f"${HEIGHT:g}$")
    lines += [r"\hline", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table*}"]
    return "\n".join(lines)
