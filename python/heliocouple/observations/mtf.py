"""The modulation transfer function (MTF): how much of a wave a telescope shows, against its kR."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..base import Reals

#: The kR over which HMI's MTF at disc centre falls by a factor of e.
HMI_MTF = 2500.0
#: The kR at which an MTF's slope is stated.
_PIVOT = 1200.0
#: The range of kR over which the change of that slope is stated.
_SPAN = 1000.0


@dataclass(frozen=True)
class Mtf:
    """Eq. 12: ln M falls by `slope` + `change` (kR - 1200) / 1000 for each unit of kR.

    `source` says how that is known. It is "assumed" to be HMI's, or was "stated" by the user or the
    header, or was measured by "foreshortening" off disc centre, or was "fitted" to the couplings.
    """

    slope: float = 1 / HMI_MTF
    change: float = 0.0
    source: Literal["assumed", "stated", "foreshortening", "fitted"] = "assumed"

    def ratio(self, degree: Reals | float, other: Reals | float) -> Reals:
        """M at the kR `other`, over M at the kR `degree`."""
        slope = self.slope + self.change * ((degree + other) / 2 - _PIVOT) / _SPAN
        return np.exp((degree - other) * slope)
