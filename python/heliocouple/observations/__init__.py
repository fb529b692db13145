"""Where and when images were taken: cubes, single frames, and tracking from one to the other."""

from .cube import Cube, write_cube
from .describe import describe
from .frames import read_series
from .header import Header
from .instruments import spoiled_by
from .mask import MaskLike, read_mask
from .place import POSTEL, Place
from .reading import CubeLike, read_cube
from .screening import (
    SPIKE,
    invented_frames,
    real_frames,
    report_coverage,
    roughness,
    sparse_sample,
    static_image,
    typical,
    usable_frames,
    usual_roughness,
)
from .sight import Sight
from .tracking import track_frames

__all__ = [
    "POSTEL",
    "SPIKE",
    "Cube",
    "CubeLike",
    "Header",
    "MaskLike",
    "Place",
    "Sight",
    "describe",
    "invented_frames",
    "read_cube",
    "read_mask",
    "read_series",
    "real_frames",
    "report_coverage",
    "roughness",
    "sparse_sample",
    "spoiled_by",
    "static_image",
    "track_frames",
    "typical",
    "usable_frames",
    "usual_roughness",
    "write_cube",
]
