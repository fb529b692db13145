"""What the commands print. No character is ever too strange for the console."""

import contextlib
import os
import sys
from collections.abc import Sequence
from typing import TextIO

from ..jobs import BatchResult

#: Why standard output could not be written. The job goes on, since its files matter more.
output_faults: list[str] = []


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        # A reader such as `head` may leave when it has seen enough.
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            output_faults.append(error.strerror or str(error))
        with contextlib.suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def report(kind: str, message: object) -> None:
    say(f"heliocouple: {kind}: {' '.join(str(message).split())}", sys.stderr)


def list_doubtful(results: Sequence[BatchResult]) -> None:
    """Name the cubes that were mapped, but failed a check that every run makes."""
    if doubtful := [result for result in results if result.failed_checks]:
        say(f"{len(doubtful)} of {len(results)} cubes failed a check; run `heliocouple check` on:")
    for result in doubtful:
        say(f"  {result.cube}: {', '.join(result.failed_checks)}")
