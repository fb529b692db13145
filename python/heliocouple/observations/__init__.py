"""Where and when images were taken: cubes, single frames, and tracking from one to the other."""

from .cube import Cube, CubeLike, read_cube, write_cube
from .place import Place, read_place, read_steps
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
from .tracking import track_frames

__all__ = [
    "SPIKE",
    "Cube",
    "CubeLike",
    "Place",
    "invented_frames",
    "read_cube",
    "read_place",
    "read_steps",
    "real_frames",
    "report_coverage",
    "roughness",
    "sparse_sample",
    "static_image",
    "track_frames",
    "typical",
    "usable_frames",
    "usual_roughness",
    "write_cube",
]
