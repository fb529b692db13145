"""What to invert for, and the record of every setting of a run."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import InputError, Measure, checked, require_choice, to_array, to_positive
from ..couplings import Couplings, Measurement, fit_cards
from ..kernels import Basis, DepthGrid, Kernels
from ..spectra import INTENSITY_BIAS
from ..sun import DEFAULT_HEIGHTS, checked_heights

INVERSIONS = ("rls", "sola")
PENALTIES = ("slope", "identity")
#: By default a SOLA target at the surface is this many Mm wide.
_TARGET_WIDTH = 0.5
#: A deeper target is wider, by this fraction of its depth.
_TARGET_GROWTH = 0.4


@dataclass(frozen=True)
class _InversionFields:
    """What an `Inversion` holds, once its arguments are checked and converted."""

    method: str
    heights: tuple[float, ...]
    penalty: str
    strength: float | None
    widths: tuple[float, ...]
    max_error: float | None
    centred: bool
    unit_kernels: bool


class Inversion(_InversionFields):
    """How the flow is found at each height.

    Parameters
    ----------
    method : str
        "rls" (the default) or "sola".
    heights : quantity, str or number
        In Mm, negative below the photosphere; by default 0, -0.5, -1, -2, -3 and -5.
    penalty : str
        What RLS penalises: the flow's "slope" with depth (the default), or with "identity" its
        size, as the paper does.
    strength : float
        A factor on the default regularisation parameter. For the identity penalty it is lambda
        itself in (m/s)^-2, by default at the L-curve's knee.
    widths : quantity, str or number
        The standard deviations of SOLA's Gaussian targets in Mm, one or one for each height; by
        default 0.5 plus 0.4 of the depth.
    max_error : quantity, str or number
        In place of a strength, makes each height as sharp as it can be with this error of UX, in
        m/s, in the middle of the patch.
    centred : bool
        Whether to move each averaging kernel onto its height wherever the data allow, at a price in
        noise; by default so. It does not go with `max_error`, or with the identity penalty.
    unit_kernels : bool
        Whether the identity penalty's averaging kernels are held to an integral of 1, which gives
        true speeds; by default not, as in the paper. Those of the other inversions always are.
    """

    @checked
    def __init__(
        self,
        method: str = "rls",
        *,
        heights: Measure = DEFAULT_HEIGHTS,
        penalty: str = "slope",
        strength: float | None = None,
        widths: Measure = None,
        max_error: Measure = None,
        centred: bool = True,
        unit_kernels: bool = False,
    ) -> None:
        require_choice("the inversion", method, INVERSIONS)
        require_choice("the penalty", penalty, PENALTIES)
        z = checked_heights(heights)
        if (method, penalty) == ("sola", "identity") or (method == "rls" and widths is not None):
            raise InputError("the penalty belongs to RLS alone, and target widths to SOLA alone")
        if max_error is not None and (strength is not None or penalty == "identity"):
            raise InputError("a largest error takes the place of a strength, and of its penalty")
        spread = (
            _TARGET_WIDTH + _TARGET_GROWTH * abs(z)
            if widths is None
            else to_array(widths, "Mm", "widths").ravel()
        )
        if len(spread) not in (1, len(z)) or spread.min() < 0.05:
            raise InputError("give one target width, or one for each height, of 0.05 Mm or more")
        super().__init__(
            method=method,
            heights=tuple(z.tolist()),
            penalty=penalty,
            strength=None if strength is None else to_positive(strength, "", "the strength"),
            widths=tuple(np.broadcast_to(spread, z.shape).tolist()) if method == "sola" else (),
            max_error=None
            if max_error is None
            else to_positive(max_error, "m/s", "the largest error"),
            centred=bool(centred) and max_error is None and penalty != "identity",
            unit_kernels=bool(unit_kernels) and penalty == "identity",
        )

    def with_strength(self, strength: float) -> "Inversion":
        """The same, with this strength in place of its own or of its largest error."""
        return Inversion(
            self.method, heights=self.heights, penalty=self.penalty, strength=strength,
            widths=self.widths or None, centred=self.centred, unit_kernels=self.unit_kernels,
        )  # fmt: skip


def require_within(heights: tuple[float, ...], grid: DepthGrid) -> None:
    if min(heights) < grid.basis.bottom or max(heights) > grid.model.height[-1]:
        raise InputError(
            f"heights must lie between the basis's bottom, {grid.basis.bottom:g} Mm, and the "
            f"model's top, {grid.model.height[-1]:.2f} Mm; change --heights or --bottom"
        )


def measured_cards(couplings: Couplings, kernels: Kernels) -> dict[str, Any]:
    """What a run measured and how, under the keywords of the maps file."""
    mode_set = couplings.mode_set
    patch = mode_set.patch
    window = mode_set.window
    steadiness = mode_set.instrument.steadiness
    of_series = steadiness.cards() if steadiness else {}
    return (
        {"INPUT": patch.name, "PIXEL": patch.pixel, "CADENCE": patch.cadence}
        | _measuring_cards(mode_set.measurement, kernels.grid.basis)
        | {"MODEL": kernels.grid.model.name}
        | {"MASK": window.mask or "none", "DELAY": mode_set.instrument.delay}
        | fit_cards(mode_set.ridges, couplings.checks)
        | {"ANGLE": round(math.degrees(patch.sight.angle), 2), "STRONG": window.strong_share}
        | {"COHERMS": round(window.coherence_rms, 3)}
        | ({} if mode_set.instrument.doppler else {"SLOWBY": INTENSITY_BIAS})
        | kernels.cards
        | {"FRAMES": patch.frames, "COVERAGE": window.coverage}
        | of_series
    )


def _measuring_cards(measurement: Measurement, basis: Basis) -> dict[str, Any]:
    return {
        "METHOD": measurement.method,
        "COUPLING": ",".join(map(str, measurement.couplings)),
        "WINDOW": measurement.window,
        "FREQS": ",".join(map(str, measurement.frequencies)),
        **measurement.point_spread.cards(),
        "TSTEPS": measurement.time_steps or 0,
        "BASIS": basis.kind,
        "NBASIS": basis.functions,
        "BOTTOM": basis.bottom,
    }


def inversion_cards(inversion: Inversion) -> dict[str, Any]:
    cards = {
        "INVERT": inversion.method,
        "HEIGHTS": ",".join(map(str, inversion.heights)),
        "PENALTY": inversion.penalty,
        "STRENGTH": inversion.strength or "default",
        "CENTRED": inversion.centred,
        "WIDTHS": ",".join(map(str, inversion.widths)) or "none",
    }
    cards |= {"UNITKERN": inversion.unit_kernels} if inversion.penalty == "identity" else {}
    return cards | ({"MAXERR": inversion.max_error} if inversion.max_error else {})
