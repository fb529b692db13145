"""The header of a result that is made of several maps."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..base import joint_verdicts, warn
from ..couplings import PointSpread


def joint_cards(inputs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The verdicts of the `inputs`, their greatest bias and their widest point-spread function."""
    cards = joint_verdicts(inputs)
    if biases := [each["SLOWBY"] for each in inputs if "SLOWBY" in each]:
        cards["SLOWBY"] = max(biases)
    spreads = {PointSpread.of(each) for each in inputs if "MAXQR" in each}
    by_width = sorted(spreads, key=lambda each: (each.width, each.flat))
    if by_width:
        cards |= by_width[-1].cards()
    if len(by_width) > 1:
        warn(
            f"the inputs differ in resolution, from {by_width[0].width:.1f} to "
            f"{by_width[-1].width:.1f} Mm; the result records the widest"
        )
    return cards
