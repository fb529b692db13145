"""What the commands print. No character is ever too strange for the console."""

import sys
from typing import TextIO


def say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def report(kind: str, message: object) -> None:
    say(f"heliocouple: {kind}: {' '.join(str(message).split())}", sys.stderr)
