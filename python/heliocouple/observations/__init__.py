"""Where and when images were taken: cubes, single frames, and tracking from one to the other."""

from .by_sunpy import import_sunpy, quiet_sunpy
from .cube import Cube, cube_header, write_cube
from .describe import describe, one_line
from .frames import FrameSeries, read_series
from .header import Header
from .instruments import spoiled_by
from .mask import MaskLike, StrongField, image_on
from .mtf import HMI_MTF, Mtf
from .place import POSTEL, Place, local_axes, world_and_roll
from .reading import CubeLike, read_cube, telescope_cards
from .screening import (
    BREAK_SIGMAS,
    LOW_COVERAGE,
    SPIKE,
    away_from_ends,
    check_series,
    find_breaks,
    invented_frames,
    real_frames,
    report_coverage,
    roughness,
    series_cards,
    shows_breaks,
    sparse_sample,
    static_image,
    typical,
    usable_frames,
    usual_roughness,
)
from .sight import Sight
from .tiles import (
    CARRINGTON_COLUMNS,
    TILE_SCALE,
    TILE_SIZE,
    TilePlan,
    TilesLike,
    checked_tiles,
    track_tiles,
)
from .tracking import drift_at, sidereal_rate, to_centre, track_frames

__all__ = [
    "BREAK_SIGMAS",
    "CARRINGTON_COLUMNS",
    "HMI_MTF",
    "LOW_COVERAGE",
    "POSTEL",
    "SPIKE",
    "TILE_SCALE",
    "TILE_SIZE",
    "Cube",
    "CubeLike",
    "FrameSeries",
    "Header",
    "MaskLike",
    "Mtf",
    "Place",
    "Sight",
    "StrongField",
    "TilePlan",
    "TilesLike",
    "away_from_ends",
    "check_series",
    "checked_tiles",
    "cube_header",
    "describe",
    "drift_at",
    "find_breaks",
    "image_on",
    "import_sunpy",
    "invented_frames",
    "local_axes",
    "one_line",
    "quiet_sunpy",
    "read_cube",
    "read_series",
    "real_frames",
    "report_coverage",
    "roughness",
    "series_cards",
    "shows_breaks",
    "sidereal_rate",
    "sparse_sample",
    "spoiled_by",
    "static_image",
    "telescope_cards",
    "to_centre",
    "track_frames",
    "track_tiles",
    "typical",
    "usable_frames",
    "usual_roughness",
    "world_and_roll",
    "write_cube",
]
