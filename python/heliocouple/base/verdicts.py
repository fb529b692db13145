"""The outcome of a check, as a value."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Final, Literal

from .errors import warn

PASSED: Final = "passed"
FAILED: Final = "failed"
CANNOT_TELL: Final = "cannot tell"


@dataclass(frozen=True)
class Check:
    """What one check measured, and what it made of that. Each row of a `Report` is one.

    Attributes
    ----------
    name : str
        In a report, "spectrum", "dopplergram", "shift", "orders", "rings", "halves" or "reach".
    quantity : str
        What `value` is, in words.
    value, error
        NaN if nothing could be measured.
    status : str
        "passed", "failed" or "cannot tell".
    verdict : str
        What that means for the maps, in words.
    limit : float
        How far `value` may lie from what a sound cube gives, beyond what its error allows.
    """

    name: str
    quantity: str
    value: float
    error: float
    status: Literal["passed", "failed", "cannot tell"]
    verdict: str
    limit: float = math.nan

    @property
    def failed(self) -> bool:
        """Whether the status is "failed"."""
        return self.status == FAILED


@dataclass(frozen=True)
class Criterion:
    """A `quantity` fails if it lies over `limit` plus `sigmas` errors from its `ideal` value."""

    name: str
    quantity: str
    limit: float
    ideal: float = 0.0
    sigmas: float = 0.0

    def judge(self, value: float, error: float, *, fault: str, sound: str) -> Check:
        """The check of a measured `value`, whose verdict is either `fault` or `sound`."""
        if not math.isfinite(value + error):
            return self.cannot_tell("it could not be measured")
        failed = abs(value - self.ideal) - self.sigmas * error > self.limit
        return Check(
            self.name,
            self.quantity,
            float(value),
            float(error),
            FAILED if failed else PASSED,
            fault if failed else sound,
            float(self.limit),
        )

    def cannot_tell(self, reason: str, value: float = math.nan, error: float = math.nan) -> Check:
        return Check(self.name, self.quantity, value, error, CANNOT_TELL, reason, self.limit)


def warn_of_failures(name: str, checks: Iterable[Check]) -> None:
    """Warn of each check that the cube of this `name` has failed."""
    for check in checks:
        if check.failed:
            warn(f"{name}: {check.verdict}")
