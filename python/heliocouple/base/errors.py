"""What the package raises and warns."""

import warnings
from collections.abc import Collection


class InputError(ValueError):
    """A file or an argument cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """The job goes on, but something about the data limits the result."""


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
