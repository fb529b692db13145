"""A sample of f-mode pairs from which the MTF is found.

Power alone cannot tell an MTF from weak sources. A flow can: it makes two modes correlate at both
of their lines, and an MTF strengthens the one and weakens the other.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from ..base import IMAGES, Reals
from ..spectra import Spectrum
from .measurement import Coupling
from .mode_set import SEPARATION, ModeSet
from .planning import pair_selection
from .sums import Block, OptimalCorrelator, pair_lists

PROBED = "f-f"
#: The f mode is used between these kR. Below, it is too weak to add anything.
_DEGREES = (600.0, 2000.0)
#: Below about 1000 its lines are narrower than the flows' own shifts, and alone they give several
#: times the MTF's true slope. So there is no probe unless the f mode is seen up to this kR.
_LEAST_TOP = 1300.0
#: A pair tells of the MTF by the square of its difference in kR, so it needs at least this much.
_LEAST_RISE = 90.0
#: At most about this many sets of eight pairs are taken for each q.
_SETS_A_Q = 200
#: The two modes of a pair lie within this many linewidths of each other.
_SEPARATION = 4.0
#: The multiples of the golden ratio spread most evenly between whole numbers.
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True, eq=False)
class Probe:
    """The pairs of a `selection`, measured with the usual weights and with those of the peaks."""

    selection: Reals
    usual: Block
    peaks: Block

    def alone(self, mode_set: ModeSet) -> ModeSet:
        """A mode set with these pairs in place of its own."""
        return replace(mode_set, selections={PROBED: self.selection})


def measure_probe(spectrum: Spectrum, mode_set: ModeSet, core: _core.Engine) -> Probe | None:
    """It does not depend on the couplings in use. There is none without short f modes."""
    coupling = Coupling(PROBED, None, _SEPARATION)
    degree = mode_set.patch.degree(mode_set.points)
    selection = pair_selection(spectrum, mode_set.ridges, mode_set.measurement, coupling)
    selection[:, (degree < _DEGREES[0]) | (degree > _DEGREES[1]), SEPARATION] = -1
    if not (degree[selection[1, :, SEPARATION] > 0] > _LEAST_TOP).any():
        return None
    # About a third of all the q of a mode rise far enough.
    sets = np.count_nonzero(selection[0, :, SEPARATION] > 0) / 3
    # Multiples of the golden ratio spread the sample evenly over the directions.
    selection[0, np.arange(len(degree)) * _GOLDEN % 1 * sets > _SETS_A_Q, SEPARATION] = -1
    if not (selection[0, :, SEPARATION] > 0).any():
        return None
    probed = replace(mode_set, selections={PROBED: selection})
    pairs = np.concatenate(list(pair_lists(probed, PROBED, core)))
    pairs = pairs[degree[pairs[:, 1] // len(IMAGES)] - degree[pairs[:, 0]] > _LEAST_RISE]
    if not len(pairs):
        return None
    correlator = OptimalCorrelator(spectrum, probed, core)
    usual, peaks = (
        Block.measured(PROBED, 0, pairs, correlator.sums(PROBED, 0, probe))
        for probe in (False, True)
    )
    return Probe(selection, usual, peaks)
