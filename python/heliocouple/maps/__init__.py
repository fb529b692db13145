"""Maps of a flow, their file, and what is done with them."""

from .centres import Centres, CentresLike, NoCentreError, Selection, find_supergranules, paired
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
from .flow_maps import (
    AMPLITUDE,
    FLOW_FIELDS,
    PLATE_CARREE,
    UNITS,
    FlowMaps,
    grid_axes,
    step_times,
)
from .moments import MOMENTS, FlowStatistics, flow_statistics
from .mosaic import mosaic_maps
from .noise import noise_maps
from .noise_spectrum import lacks_noise_spectrum, measured_noise_table, smoothed_error
from .power import FlowPower, flow_power
from .prediction import predict_maps
from .reading import kind_of, read_maps
from .sections import radial_section, section_distances, section_table
from .series import join_maps
from .significance import ChiSquare, RegionMean, chi_square, region_mean, to_region
from .stack import stack_flows
from .superposition import Superposition
from .synthesis import make_maps
from .tile import tile_maps
from .writing import write_maps

__all__ = [
    "AMPLITUDE",
    "DEGREES",
    "FIELDS",
    "FLOW_FIELDS",
    "MOMENTS",
    "PLATE_CARREE",
    "UNITS",
    "Centres",
    "CentresLike",
    "ChiSquare",
    "CommonGrid",
    "FlowMaps",
    "FlowPower",
    "FlowStatistics",
    "NoCentreError",
    "RegionMean",
    "Score",
    "Selection",
    "Superposition",
    "band_gain",
    "band_pass",
    "chi_square",
    "common_fields",
    "compare_maps",
    "find_supergranules",
    "flow_power",
    "flow_statistics",
    "grid_axes",
    "join_maps",
    "kind_of",
    "lacks_noise_spectrum",
    "make_maps",
    "measured_noise_table",
    "mosaic_maps",
    "noise_maps",
    "paired",
    "predict_maps",
    "radial_section",
    "read_maps",
    "region_mean",
    "regress",
    "score_table",
    "section_distances",
    "section_table",
    "smoothed_error",
    "stack_flows",
    "step_times",
    "tile_maps",
    "to_region",
    "write_maps",
]
