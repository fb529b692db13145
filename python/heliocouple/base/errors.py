"""What the package raises and warns."""

import contextlib
import errno
import threading
import warnings
from collections.abc import Collection, Iterator
from contextvars import ContextVar


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """The job goes on, but something about the data limits the result."""


_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)
_filters = threading.RLock()


def warn(message: str) -> None:
    if (messages := _collected.get()) is None:
        warnings.warn(message, DataWarning, stacklevel=3)
    else:
        messages.append(message)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Keep this thread's warnings about data in a list, and do not issue them."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextlib.contextmanager
def without_warnings(category: type[Warning]) -> Iterator[None]:
    """Python's filters are global, so our threads take turns, and only one library's are hidden."""
    with _filters, warnings.catch_warnings(action="ignore", category=category):
        yield


def without_astropy_warnings() -> contextlib.AbstractContextManager[None]:
    """SunPy's are astropy's too."""
    from astropy.utils.exceptions import AstropyWarning

    return without_warnings(AstropyWarning)


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Keep what a library warns of, for those libraries that say what they assume only so."""
    with _filters, warnings.catch_warnings(record=True, action="always") as caught:
        yield caught


def system_error(name: object, error: OSError) -> InputError:
    """For a read that the system refused. Unless the file is at fault, it is not blamed."""
    if error.errno in (errno.EMFILE, errno.ENFILE):
        return InputError(f"the system allows no more open files, for {name}; raise `ulimit -n`")
    return InputError(f"{name}: cannot be read: {error.strerror or error}")


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
