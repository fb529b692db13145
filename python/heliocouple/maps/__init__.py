"""Maps of a flow, their file, and what is done with them."""

from .compare import (
    DEGREES,
    FIELDS,
    CommonGrid,
    Score,
    band_gain,
    band_pass,
    common_fields,
    compare_maps,
    regress,
    score_table,
)
from .flow_maps import AMPLITUDE, FLOW_FIELDS, UNITS, FlowMaps, read_maps, step_times, write_maps
from .mosaic import PLATE_CARREE, mosaic_maps
from .power import FlowPower, flow_power
from .profiles import grid_axes
from .stack import find_supergranules, stack_flows
from .superposition import Superposition, radial_section
from .synthesis import make_maps
from .tile import tile_maps

__all__ = [
    "AMPLITUDE",
    "DEGREES",
    "FIELDS",
    "FLOW_FIELDS",
    "PLATE_CARREE",
    "UNITS",
    "CommonGrid",
    "FlowMaps",
    "FlowPower",
    "Score",
    "Superposition",
    "band_gain",
    "band_pass",
    "common_fields",
    "compare_maps",
    "find_supergranules",
    "flow_power",
    "grid_axes",
    "make_maps",
    "mosaic_maps",
    "radial_section",
    "read_maps",
    "regress",
    "score_table",
    "stack_flows",
    "step_times",
    "tile_maps",
    "write_maps",
]
