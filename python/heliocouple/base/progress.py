"""Progress bars."""

import contextlib
import sys
from typing import Any


class _NoBar(contextlib.nullcontext[Any]):
    def __enter__(self) -> "_NoBar":
        return self

    def update(self, done: int = 1) -> None:
        pass


def progress_bar(label: str, total: int, show: bool) -> Any:
    """A bar on standard error, drawn only on a terminal and only once the work proves slow."""
    if not (show and sys.stderr and sys.stderr.isatty()):
        return _NoBar()
    from tqdm import tqdm  # Slow to import.

    return tqdm(desc=label, total=total, delay=0.5, leave=False)
