"""What a file records of how it came to be."""

import contextlib
import os
import shlex
import sys
import time
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

#: The bibcode of Mani, Hanson & Hanasoge (2022), whose method this is.
_PAPER = "2022ApJ...926..127M"

_command: ContextVar[Sequence[str] | None] = ContextVar("command", default=None)


def command_words() -> Sequence[str]:
    """The heliocouple command that is running, or else the user's own program."""
    return _command.get() or [os.path.basename(sys.argv[0]) or "python", *sys.argv[1:]]


@contextlib.contextmanager
def running(words: Sequence[str]) -> Iterator[None]:
    """Have this thread's files record the command `words`."""
    token = _command.set(words)
    try:
        yield
    finally:
        _command.reset(token)


def provenance_cards() -> dict[str, tuple[str, str]]:
    """The command, the date and the paper to cite, as FITS cards with their comments."""
    return {
        "COMMAND": (shlex.join(map(str, command_words())), "that wrote this file"),
        "DATE": (time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime()), "UTC"),
        "REFERENC": (_PAPER, "the paper to cite"),
    }
