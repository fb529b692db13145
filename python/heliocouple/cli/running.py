"""Runs a command, and reports what went wrong in a line."""

import gc
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence

from ..base import (
    DataWarning,
    InputError,
    at_home,
    keep_freed_memory,
    remove_abandoned_scratch,
    running,
)
from .console import output_faults, report
from .parser import build_parser


def _attach_negatives(words: Sequence[str]) -> list[str]:
    """Join "--heights -0.5,-3", which argparse would take for two options."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _with_home(word: str) -> str:
    """A shell leaves a ~ as it is in quotes, and after the = of an option."""
    option, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
    return option + equals + at_home(value)


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    args = build_parser().parse_args(_attach_negatives([*map(_with_home, words)]))
    output_faults.clear()
    with (
        running(["heliocouple", *words]),
        warnings.catch_warnings(action="default", category=DataWarning),
    ):
        warnings.showwarning = lambda message, *_, **__: report("warning", message)
        try:
            status = args.run(args) or 0
            if output_faults:
                raise InputError(f"standard output cannot be written: {output_faults[0]}")
            return status
        except InputError as error:
            report("error", error)
        except MemoryError:
            report("error", "out of memory; use a smaller cube, or close other programs")
        except KeyboardInterrupt:
            report("error", "interrupted")
            return 130
    return 1


def program() -> int:
    """`main`, in a process that is ours alone."""
    # Unwinding, as for Ctrl-C, removes any half-written file.
    for ending in (getattr(signal, name, None) for name in ("SIGTERM", "SIGHUP")):
        if ending and signal.getsignal(ending) != signal.SIG_IGN:  # `nohup` ignores a hang-up.
            signal.signal(ending, lambda number, _: sys.exit(128 + number))
    remove_abandoned_scratch()
    # Our figures need no window. A notebook's backend, which its commands inherit, may be absent.
    os.environ["MPLBACKEND"] = "agg"
    if sys.argv[1:2] == ["flows"]:
        gc.disable()  # Importing sets off many collections, and this command makes few cycles.
    if sys.argv[1:2] in (["flows"], ["track"], ["check"], ["batch"], ["disc"]):
        keep_freed_memory()
    status = main()
    gc.freeze()  # Spares the collection of every module at exit.
    return status
