"""What the commands print. No character is ever too strange for the console."""

import sys
from collections.abc import Sequence
from typing import TextIO

from ..jobs import BatchResult


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def report(kind: str, message: object) -> None:
    say(f"heliocouple: {kind}: {' '.join(str(message).split())}", sys.stderr)


def list_doubtful(results: Sequence[BatchResult]) -> None:
    """Name the cubes that were mapped, but failed a check that every run makes."""
    if doubtful := [result for result in results if result.failed_checks]:
        say(f"{len(doubtful)} of {len(results)} cubes failed a check; run `heliocouple check` on:")
    for result in doubtful:
        say(f"  {result.cube}: {', '.join(result.failed_checks)}")
