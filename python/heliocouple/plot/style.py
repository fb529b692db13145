"""What all the figures share."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from ..maps import AMPLITUDE

TITLES = {
    "UX": "$u_x$",
    "UY": "$u_y$",
    "UZ": "$u_z$",
    "DIV": "divergence",
    "CURL": "vorticity",
    "SOUND": "sound-speed change",
    AMPLITUDE: "change of the waves' amplitude",
}
SHOWN_UNITS = {
    "m/s": (1.0, "m/s"),
    "": (100.0, "%"),
    "s-1": (1e5, "$10^{-5}$ s$^{-1}$"),
    "1/s^2": (1.0, "s$^{-2}$"),
    "m^2/s^2": (1.0, "m$^2$ s$^{-2}$"),
}


#: The inches of the page on which the disc is drawn.
DISC_PAGE = (20, 15)
#: The inches of the page on which the report is drawn.
REPORT_PAGE = (17, 13)
#: The inches of the page on which the moments are drawn.
MOMENTS_PAGE = (14, 8)


def axes_or_new(ax: Axes | None) -> Axes:
    return ax or plt.subplots(layout="constrained")[1]


def as_text(label: str) -> str:
    """A user's words, which matplotlib must not take for mathematics."""
    return label.encode(errors="replace").decode().replace("$", r"\$")
