"""Measures every figure of the manual, and writes its tables and its images.

    python bench/manual.py CACHE --data FOLDER [SECTION ...]

CACHE is a folder for the simulations, which are made on the first run. FOLDER holds the outside
files that docs/contributing.md lists. A section prints its tables, and each then replaces the one
that stands under the section's name in docs/.
"""

import argparse
import contextlib
import io
import os
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import ablation
import accuracy
import accuracy_depth
import accuracy_faults
import accuracy_numbers
import accuracy_paper
import accuracy_spectra
import accuracy_surface
import detector
import disc_run
import heliocouple as hc
import real_sun
import speed
import speed_frames
import speed_images
from cubes import Cubes

DOCS = Path(__file__).parents[1] / "docs"
MODULES = (accuracy, accuracy_spectra, accuracy_depth, accuracy_faults, ablation, real_sun)
MODULES += (accuracy_surface, accuracy_numbers, accuracy_paper, detector)
MODULES += (speed_frames, speed, speed_images, disc_run)
SECTIONS: dict[str, Callable[[Cubes], None]] = {
    section.__name__: section for module in MODULES for section in module.SECTIONS
}


def with_tables(page: str, name: str, tables: list[str]) -> str:
    """A `page` whose tables of one section are replaced, in their order, and dated by version."""
    marked = re.compile(rf"^<!-- measured: {name}\b.*-->\n(\n(\|.*\n)+)?", re.MULTILINE)
    if (count := len(marked.findall(page))) not in (0, len(tables)):
        sys.exit(f"the section {name} gave {len(tables)} tables, and the manual has {count}")
    left = iter(tables)
    mark = f"<!-- measured: {name}, by heliocouple {hc.__version__} -->"
    return marked.sub(lambda _: f"{mark}\n\n{next(left)}\n", page)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cache", type=Path)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--data", type=Path, default=os.environ.get("HELIOCOUPLE_TEST_DATA"))
    parser.add_argument("--print", action="store_true", help="leave the manual as it is")
    args = parser.parse_intermixed_args()
    if unknown := set(args.sections) - SECTIONS.keys():
        parser.error(f"there is no section {', '.join(unknown)}")
    warnings.simplefilter("ignore", hc.DataWarning)
    cubes = Cubes(args.cache, args.data, args.cache if args.print else DOCS / "images")
    skipped = []
    for name in args.sections or SECTIONS:
        try:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                SECTIONS[name](cubes)
        except FileNotFoundError as error:
            skipped.append(f"{name} was not measured: {error}")
            continue
        print(f"\n## {name}\n{printed.getvalue()}", flush=True)
        tables = re.findall(r"^\|.*(?:\n\|.*)*", printed.getvalue(), re.MULTILINE)
        for path in () if args.print else DOCS.glob("*.md"):
            page = path.read_text("utf-8")
            if (changed := with_tables(page, name, tables)) != page:
                path.write_text(changed, "utf-8")
    sys.exit("\n".join(skipped) or None)


if __name__ == "__main__":
    main()
