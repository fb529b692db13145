"""Downloads that outlast a busy server and a poor line."""

import errno
import json
import os
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..base import InputError
from ..formats import open_pixels

T = TypeVar("T")
#: The waits in seconds after each failure in a row. A pending export is asked after at the same
#: pace.
WAITS: tuple[float, ...] = (2, 4, 8, 15, 30, 60, 120, 240)
#: A server that is silent for this many seconds has failed.
_TIMEOUT = 60.0


class BusyError(OSError):
    """Worth trying again."""


def patiently(what: str, attempt: Callable[[], T]) -> T:
    """Try again, ever more slowly, after whatever a busy server or a poor line can cause."""
    import http.client  # Slow to import, and only downloads need it.
    import urllib.error

    for wait in (*WAITS, None):
        try:
            return attempt()
        except (OSError, http.client.HTTPException, json.JSONDecodeError) as error:
            if isinstance(error, urllib.error.HTTPError):
                error.close()
            code = getattr(error, "code", 500)
            local = isinstance(error, OSError) and error.errno in (
                errno.ENOSPC,
                errno.EACCES,
                errno.EROFS,
            )
            if wait is None or local or (code < 500 and code not in (408, 429)):
                raise InputError(f"{what} failed: {error}; run again to go on from here") from error
            time.sleep(wait)
    raise AssertionError


def _is_whole(path: Path) -> bool:
    """Whether a file holds an image that decodes to its end."""
    try:
        pixels = open_pixels(path)[0]
        pixels.read(0, np.empty(pixels.shape, np.float32))
    except InputError:
        return False
    return True


def download_frame(url: str, path: Path) -> None:
    """Go on with a file that was cut off, and give it its name only once it is whole."""
    import urllib.error
    import urllib.request

    part = path.with_name(f".{path.name}.part")
    held = part.stat().st_size if part.exists() else 0
    request = urllib.request.Request(url, headers={"Range": f"bytes={held}-"} if held else {})
    try:
        with (
            urllib.request.urlopen(request, timeout=_TIMEOUT) as reply,
            open(part, "ab" if reply.status == 206 else "wb") as file,
        ):
            shutil.copyfileobj(reply, file, 1 << 16)
            if reply.length:
                raise BusyError("the file was cut off")
    except urllib.error.HTTPError as error:
        if error.code != 416:  # That says that there is no more of it.
            raise
    if not _is_whole(part):
        part.unlink(missing_ok=True)
        raise BusyError("the file is damaged")
    os.replace(part, path)
