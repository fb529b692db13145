"""Fails unless two files hold the same maps, within rounding. `.ci/platforms` runs it."""

import sys

import numpy as np

import heliocouple as hc

#: Rounding moves no value by this share of its own error. It changes the path of the fit of the
#: power, and so the weights, and one machine's CPU levels differ by up to half as much.
ROUNDING = 0.15

if __name__ == "__main__":
    ours, theirs = map(hc.read_maps, sys.argv[1:])
    worst = 0.0
    for name in ("UX", "UY", "DIV", "CURL"):
        error = ours.images[f"{name}_ERR"]
        for key in (name, f"{name}_ERR"):
            np.testing.assert_array_equal(np.isnan(ours.images[key]), np.isnan(theirs.images[key]))
            worst = max(worst, np.nanmax(abs(ours.images[key] - theirs.images[key]) / error))
    print(f"The maps differ by at most {worst:.1g} of their errors.")
    sys.exit(bool(worst > ROUNDING))
