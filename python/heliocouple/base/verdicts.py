"""The outcome of a check, as a value."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Final, Literal

from .errors import warn

PASSED: Final = "passed"
FAILED: Final = "failed"
CANNOT_TELL: Final = "cannot tell"
#: The cards that record the checks of every run, and the names of those checks.
_CARDS = {
    "FITCHECK": "spectrum",
    "DOPCHECK": "dopplergram",
    "GRPCHECK": "orders",
    "SERCHECK": "series",
}


@dataclass(frozen=True)
class Check:
    """What one check measured, and what it made of that. Each row of a `Report` is one.

    Attributes
    ----------
    name : str
        In a report, "spectrum", "dopplergram", "shift", "orders", "rings", "halves", "reach" or
        "series".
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

    @property
    def card(self) -> str:
        """The status as a header records it, with the reason if the check cannot tell."""
        return f"{CANNOT_TELL}: {self.verdict}" if self.status == CANNOT_TELL else self.status


@dataclass(frozen=True)
class Criterion:
    """A `quantity` fails if it lies over `limit` plus `sigmas` errors from its `ideal` value.

    It passes only if it could have failed, which takes an error of `max_error` or less.
    """

    name: str
    quantity: str
    limit: float
    ideal: float = 0.0
    sigmas: float = 0.0
    max_error: float = math.inf

    def judge(self, value: float, error: float, *, fault: str, sound: str) -> Check:
        """The check of a measured `value`, whose verdict is either `fault` or `sound`."""
        if not math.isfinite(value + error):
            return self.cannot_tell("it could not be measured")
        failed = abs(value - self.ideal) - self.sigmas * error > self.limit
        if not failed and error > self.max_error:
            return self.cannot_tell("its error is too large to show a fault", value, error)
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


def gravest(checks: Iterable[Check]) -> Check:
    """The first check that failed, or else the first that cannot tell, or else the first."""
    return min(checks, key=lambda check: (FAILED, CANNOT_TELL, PASSED).index(check.status))


def warn_of_failures(name: str, checks: Iterable[Check]) -> None:
    """Warn of each check that the cube of this `name` has failed."""
    for check in checks:
        if check.failed:
            warn(f"{name}: {check.verdict}")


def failed_checks(cards: Mapping[str, Any]) -> tuple[str, ...]:
    """The names of the checks that a header records as failed."""
    return tuple(name for key, name in _CARDS.items() if cards.get(key) == FAILED)


def joint_verdicts(inputs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The cards of a result that is made of several `inputs`, with a warning if any failed.

    It fails a check if any of them did, and passes one only if they all did.
    """
    cards: dict[str, Any] = {}
    for key in _CARDS:
        found = [each.get(key) for each in inputs]
        if FAILED in found or set(found) == {PASSED}:
            cards[key] = FAILED if FAILED in found else PASSED
        elif any(found):
            unchecked = len(found) - found.count(PASSED)
            cards[key] = f"{CANNOT_TELL}: {unchecked} of {len(found)} inputs were not checked"
    count = sum(bool(failed_checks(each)) for each in inputs)
    if count:
        names = ", ".join(failed_checks(cards))
        warn(f"{count} of {len(inputs)} inputs failed a check ({names}), and are in this result")
    return cards | {"NFAILED": count}
