"""The commands and their options."""

import argparse
import textwrap
from collections.abc import Callable
from typing import Any, NoReturn

from .._version import __version__
from ..couplings import DEFAULT_COUPLINGS
from ..inversion import INVERSIONS, PENALTIES
from ..jobs import METHODS, SERIES
from ..kernels import BASES
from ..lct import LCT_METHODS
from . import commands, many_maps, whole_disc
from .examples import EXAMPLES
from .info import info
from .simulating import simulate_command


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}; see {self.prog} --help\n")


def numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _add_scales(add: Callable[..., Any]) -> None:
    add("--pixel", help="pixel size with a unit, as 0.04deg or 0.486Mm (default: from the header)")
    add("--cadence", help="time between frames, as 45s (default: from the header)")
    add("--variable", metavar="NAME", help="the array to read, in a file that holds several")


def _add_telescope(add: Callable[..., Any]) -> None:
    add(
        "--height-seen",
        type=float,
        metavar="MM",
        help="where the signal forms (default: the instrument's)",
    )
    add(
        "--mtf",
        type=float,
        metavar="KR",
        help="the telescope keeps exp(-kR / KR) (default: from the cube)",
    )


def _add_patch(add: Callable[..., Any]) -> None:
    add("--lon", metavar="DEG", help="Carrington longitude at the middle time")
    add("--lat", metavar="DEG", help="latitude")
    _add_grid(add)


def _add_tracking(add: Callable[..., Any]) -> None:
    add("frames", nargs="+", metavar="FRAME", help="files, folders or tars")
    add("--tiles", metavar="disc|TABLE", help="5 x 5 over the disc, or a table of lon and lat")


def _add_grid(add: Callable[..., Any]) -> None:
    add("--size", help="the side, in pixels or as 200Mm (default: 400; tiles: 512)")
    add("--scale", help="pixel size (default: 0.04deg; tiles: 0.06deg)")
    add("--rate", help="snodgrass (default), carrington, or a sidereal rate in microrad/s")


def _add_inversion(parser: argparse.ArgumentParser) -> Any:
    add = (group := parser.add_argument_group("inverting")).add_argument
    add("--inversion", choices=INVERSIONS, help="(default: rls; for a stack, sola)")
    add("--heights", type=numbers, help="in Mm, negative below the surface (default: 0 to -5)")
    add("--max-error", metavar="M/S", help="make each height as sharp as this error allows")
    add("--penalty", choices=PENALTIES, help="what RLS penalises (default: slope)")
    add("--strength", type=float, help="factor on the regularisation; lambda for identity")
    add("--widths", type=numbers, help="standard deviations of SOLA's targets, in Mm")
    add("--uncentred", dest="centred", action="store_false", default=None,
        help="do not centre the averaging kernels; deep maps are less noisy")  # fmt: skip
    add("--unit-kernels", action="store_true", default=None,
        help="with the identity penalty, keep true speeds: each kernel sums to 1")  # fmt: skip
    return group


def _add_flow_options(parser: argparse.ArgumentParser, checking: bool = False) -> None:
    add = parser.add_argument_group("measuring").add_argument
    add("--method", choices=list(METHODS), help="the estimator (default: optimal)")
    add(
        "--couplings",
        help=f"all, or each NAME or NAME:LOW-HIGH:SEPARATION (default: {DEFAULT_COUPLINGS})",
    )
    add("--window", type=float, help="linewidths summed around a mode (default: 4; paper: 3)")
    add("--frequencies", type=numbers, metavar="LOW,HIGH", help="the band to use, in mHz")
    add(
        "--max-degree",
        type=float,
        metavar="QR",
        help="cut the maps at this qR (default: 330; paper: 300)",
    )
    add("--resolution", metavar="MM", help="or smooth them to this full width, from 6 Mm up")
    add("--time-steps", type=int, metavar="N", help="make N maps across the cube")
    add("--ridges", metavar="TABLE", help="use these frequencies and widths, and do not fit them")
    add("--model", metavar="FILE", help="FGONG, ADIPLS or text model (default: a fit to Model S)")
    add(
        "--delay",
        type=float,
        metavar="S",
        help="take off a centre-to-limb phase shift: this delay at the limb",
    )
    add("--mask", metavar="IMAGE", help="a magnetogram, or a mask that is 1 on strong field")
    if not checking:
        add(
            "--check-errors",
            action="store_true",
            help="map halves of the data apart, and compare them",
        )
    _add_telescope(add)
    add = _add_inversion(parser).add_argument
    add("--basis", dest="kind", choices=BASES, help="(default: bspline)")
    add("--functions", type=int, metavar="J", help="basis functions (default: 11)")
    add("--bottom", type=float, help="height of the basis's bottom, in Mm (default: -20)")


def _add_simulation(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--physics", choices=("modes", "waves"), default="modes",
        help="independent modes (default), or the wave equation for a steady flow")  # fmt: skip
    add("--truth", metavar="MAPS", help="write the true flow here")
    add("--intensity", metavar="CUBE", help="also write granules carried by the surface flow")
    add("--seed", type=int, default=0)
    add("--size", default=400, help="the side, in pixels or as 200Mm (default: 400)")
    add("--frames", type=int, help="(default: 1920)")
    add("--pixel", default="0.486Mm", help="(default: 0.486Mm)")
    add("--cadence", help="(default: 45s)")
    add("--poloidal", type=float, help="rms speed of the random flow, in m/s (default: 280)")
    add("--toroidal", type=float, help="likewise (default: 90)")
    add("--depth", type=float, help="its depth scale, in Mm (default: 6)")
    add("--flow", metavar="FILE.py", help="run this Python file, and use its flow(x, y, z, t)")
    add("--evolving", action="store_true", help="that flow depends on t")
    add("--orders", type=int, help="modes: ridges to advect (default: 4, f to p3)")
    add(
        "--damping",
        type=float,
        help="factor on the observed linewidths (default: 0.7; waves: 0.85)",
    )
    add("--background", type=float, help="granulation's power over the Sun's (default: 1)")
    add("--heights", type=numbers, help="of the truth, in Mm")
    add("--time-steps", type=int, metavar="N", help="of the truth")
    add = parser.add_argument_group("with --physics waves").add_argument
    add("--twin", metavar="CUBE", help="also write the same sources and noise in a Sun at rest")
    add("--sound-speed", type=float, metavar="RMS", help="of a random dc/c about 2 Mm deep")
    add("--source-height", type=float, metavar="MM", help="(default: -0.13)")
    add("--source-force", type=float, metavar="F", help="over their stress, a Mm (default: 4)")
    add("--height", type=float, metavar="MM", help="the height seen (default: 0.1)")
    add("--blur", type=float, metavar="KR", help="keep exp(-kR / KR); inf for none (default: 2500)")
    add("--angle", type=float, metavar="DEG", help="from disc centre (default: 0)")
    add("--azimuth", type=float, metavar="DEG", help="of that angle, from west to north")
    add("--delay", type=float, metavar="S", help="by which waves are seen late at the limb")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="heliocouple", description="Image flows under the Sun's surface.")
    parser.add_argument("--version", action="version", version=__version__)
    choices = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, run: Callable[..., Any], summary: str, threads: bool = True, **output: Any
    ) -> argparse.ArgumentParser:
        sub = choices.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=f"for example:\n{textwrap.indent(EXAMPLES[name], '  ')}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        sub.set_defaults(run=run)
        if output:
            sub.add_argument("-o", "--output", required="default" not in output, **output)
            sub.add_argument("--overwrite", action="store_true", help="replace existing files")
        if threads:
            sub.add_argument("--threads", type=int, metavar="N", help="(default: every core)")
        return sub

    command("demo", commands.demo, "simulate a small cube and recover its flow",
            metavar="DIR", default="heliocouple-demo")  # fmt: skip
    sub = command("simulate", simulate_command, "simulate a Doppler cube", metavar="CUBE")
    _add_simulation(sub)

    sub = command("flows", commands.flows, "map flows by mode coupling", metavar="MAPS")
    sub.add_argument(
        "cube",
        nargs="+",
        metavar="CUBE",
        help="a cube, its pieces, or saved couplings; or frames of the disc, with --lon and --lat",
    )
    _add_patch(sub.add_argument_group("tracking, for frames").add_argument)
    _add_scales(sub.add_argument)
    _add_flow_options(sub)
    for kind in ("ridges", "couplings", "solution"):
        sub.add_argument(f"--save-{kind}", metavar="FILE.npz", help=f"also save the {kind}")

    sub = command("check", commands.check, "test whether a cube's maps can be trusted",
                  metavar="FIGURE", default=None)  # fmt: skip
    status = "The exit status is 0 if no check failed, 3 if one did, and 1 for bad input."
    sub.epilog = f"{status}\n\n{sub.epilog}"
    sub.add_argument("cube", nargs="+", metavar="CUBE", help="as for flows")
    _add_patch(sub.add_argument_group("tracking, for frames").add_argument)
    _add_scales(sub.add_argument)
    _add_flow_options(sub, checking=True)

    sub = command("paper", commands.paper, "repeat the source paper's table and figures",
                  metavar="DIR")  # fmt: skip
    (add := sub.add_argument)(
        "cube", nargs="+", metavar="CUBE", help="a Doppler cube; or frames, with --lon and --lat"
    )
    add("--against", required=True, metavar="MAPS", help="those of LCT, or a simulation's truth")
    add("--mask", metavar="IMAGE", help="a magnetogram, or a mask that is 1 on strong field")
    add("--format", dest="figure_format", metavar="KIND", help="png (default), pdf or svg")
    _add_patch(sub.add_argument_group("tracking, for frames").add_argument)
    _add_scales(add)

    add = command(
        "lct", commands.lct, "map the surface flow by tracking granules", metavar="MAPS"
    ).add_argument
    add(
        "cube", nargs="+", metavar="CUBE", help="an intensity cube; or frames, with --lon and --lat"
    )
    _add_patch(add)
    add("--method", choices=LCT_METHODS, help="(default: unbiased)")
    add("--sigma", help="the window's size, in pixels or as 2Mm (default: 4)")
    add(
        "--threshold",
        type=float,
        help="flct: skip dimmer pixels; below 1, a share of the brightest",
    )
    add("--low-pass", type=float, metavar="KR", help="flct: filter at this share of Nyquist")
    add(
        "--bias-correction", dest="correct_bias", action="store_true", help="flct: correct the bias"
    )
    _add_scales(add)

    add = command("compare", commands.compare, "score maps against reference maps", False,
                  metavar="FIGURE", default=None).add_argument  # fmt: skip
    add("maps", nargs=2, metavar="MAPS", help="the maps to score, then the reference")
    add("--height", type=float, default=-0.5, help="in Mm (default: -0.5)")
    add("--search", action="store_true", help="report the best over heights and smoothings")
    add("--degree", type=float, default=100, metavar="QR", help="the figure's band (default: 100)")

    add = command(
        "plot",
        commands.plot_command,
        "draw a file; a name that ends in .gif or .mp4 gives a movie",
        False,
        metavar="FIGURE",
    ).add_argument
    add("file", metavar="FILE", help="maps, a Doppler cube, or saved ridges, couplings or solution")
    add("--kind", choices=("maps", "ridges", "kernels", "lcurve", "averaging", "power", "section"))
    add("--height", type=float, default=-0.5, help="in Mm (default: -0.5)")
    add("--region", type=numbers, metavar="X0,X1,Y0,Y1",
        help="of maps: the part to show, in Mm, or in degrees for a mosaic")  # fmt: skip
    add("--smooth", type=float, metavar="MM", help="of maps: smooth by a Gaussian of this sigma")
    add("--field", type=lambda text: text.upper().split(","), metavar="NAMES",
        help="of maps: the images to show, such as UZ,UZ_ERR")  # fmt: skip
    add("--step", type=int, metavar="N", help="of maps: one time step, from 0 (default: the mean)")
    add("--over", metavar="IMAGE", help="of maps: draw them over this magnetogram")
    _add_scales(add)

    add = command(
        "track", whole_disc.track, "make a tracked cube from frames of the disc", metavar="CUBE"
    ).add_argument
    _add_tracking(add)
    _add_patch(add)

    add = command("fetch", whole_disc.fetch, "get HMI's frames from JSOC", False).add_argument
    add("start", metavar="START", help="a date, as 2014-03-01T12:00")
    add("-o", "--output", required=True, metavar="DIR")
    add("--hours", metavar="H", help="(default: 8)")
    add("--series", choices=SERIES, help="(default: hmi.V_45s)")
    add("--lon", metavar="DEG", help="Carrington longitude of a cut-out, at the middle time")
    add("--lat", metavar="DEG", help="its latitude")
    add("--side", metavar="MM", help="of the patch that it must cover (default: 194.4)")
    add("--email", help="registered with JSOC (default: the variable JSOC_EMAIL)")
    add("--server", metavar="URL", help="of a mirror (default: JSOC)")
    add("--dry-run", action="store_true", help="only say how much there is")

    add = command(
        "mosaic", whole_disc.mosaic, "join maps on a Carrington grid", False, metavar="MAPS"
    ).add_argument
    add("maps", nargs="+", metavar="MAPS")
    add("--scale", help="pixel size (default: 0.2deg)")
    add("--rate", help="the frame: carrington (default), snodgrass, or a rate in microrad/s")
    add("--centre-to-limb", action="store_true", help="measure that effect, and take it off")
    add("--step", type=int, metavar="N", help="of maps with time steps: the one to join, from 0")

    sub = command("disc", whole_disc.disc, "map the whole disc from its frames", metavar="MAPS")
    _add_tracking(add := sub.add_argument)
    _add_grid(add)
    add(
        "--work", metavar="DIR", help="keep the tiles' cubes here (default: MAPS.tiles, until done)"
    )
    add("--hours", metavar="H", help="map a longer series in such steps (default: 8)")
    add("--keep-limb-effect", action="store_true", help="leave the centre-to-limb outflow in")
    add("--scheduler", metavar="ADDRESS", help="of dask (default: this machine)")
    add("--workers", type=int, metavar="N", help="local processes (default: 1, on every core)")
    _add_flow_options(sub)

    sub = command("batch", commands.batch, "run flows on many cubes", metavar="DIR")
    sub.add_argument("cubes", nargs="+", metavar="CUBE")
    sub.add_argument("--scheduler", metavar="ADDRESS", help="of dask (default: a local cluster)")
    sub.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one a core)"
    )
    sub.add_argument("--save-equations", action="store_true", help="also save those, for `stack`")
    _add_scales(sub.add_argument)
    _add_flow_options(sub)

    sub = command(
        "stack", many_maps.stack, "average flows around their supergranules", False, metavar="MAPS"
    )
    add = sub.add_argument
    add("maps", nargs="+", metavar="FILE", help="maps, or saved equations to be inverted once")
    add("--radius", type=float, help="in Mm (default: 30)")
    add("--inflows", action="store_true", help="stack where the flow converges")
    add("--centres", nargs="+", metavar="FILE",
        help="a table of x, y or of lon, lat; or maps to find them in")  # fmt: skip
    add("--sizes", type=numbers, metavar="MM,MM,...", help="the edges of bins of cells' diameters")
    add("--latitudes", type=numbers, metavar="DEG,DEG,...", help="the edges of bins of latitude")
    add("--save-solution", metavar="FILE.npz", help="of equations; `plot` draws its section")
    add("--scheduler", metavar="ADDRESS", help="of dask (default: this machine)")
    add("--workers", type=int, metavar="N", help="local processes (default: 1)")
    _add_inversion(sub)

    add = command("statistics", many_maps.statistics, "give second moments against latitude",
                  False, metavar="FILE").add_argument  # fmt: skip
    add("maps", nargs="+", metavar="MAPS", help="of patches, tiles or mosaics; or folders of them")
    add("--band", metavar="DEG", help="the width of a band of latitude (default: 10)")

    add = command("join", many_maps.join, "join the maps of following days into a series", False,
                  metavar="MAPS").add_argument  # fmt: skip
    add("maps", nargs="+", metavar="MAPS", help="of one part of the Sun; or a folder of them")

    add = command(
        "info", info, "show what is read from files; or else the version and CPU", False
    ).add_argument
    add("files", nargs="*", metavar="FILE")
    _add_scales(add)
    return parser
