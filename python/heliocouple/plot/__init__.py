"""Figures. Each function draws on the matplotlib axes given, or on new ones, and returns them."""

from .figures import (
    averaging_kernels,
    kernels,
    l_curve,
    power_2d,
    power_rings,
    power_sigma,
    ridge_residuals,
    ridges,
)
from .images import colour_limit as colour_limit
from .images import comparison, flow_map
from .latitudes import moments
from .mosaics import disc
from .movies import names_movie as names_movie
from .movies import write_movie as write_movie
from .pages import check_figure as check_figure
from .pages import panels as panels
from .pages import write_figure as write_figure
from .reports import report
from .sections import section
from .style import DISC_PAGE as DISC_PAGE
from .style import MOMENTS_PAGE as MOMENTS_PAGE
from .style import REPORT_PAGE as REPORT_PAGE

__all__ = [
    "averaging_kernels",
    "comparison",
    "disc",
    "flow_map",
    "kernels",
    "l_curve",
    "moments",
    "power_2d",
    "power_rings",
    "power_sigma",
    "report",
    "ridge_residuals",
    "ridges",
    "section",
]
