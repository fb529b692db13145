"""A movie of maps' time steps."""

import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import matplotlib.animation
from matplotlib.figure import Figure

from ..base import InputError, PathLike, check_output, scratch_folder, whole_file

#: The library that writes each kind of movie.
_WRITERS = {".gif": "pillow", ".mp4": "ffmpeg"}
#: A movie shows this many time steps in a second.
_RATE = 3


def names_movie(path: PathLike) -> bool:
    return Path(path).suffix.lower() in _WRITERS


def write_movie(
    figure: Figure, draw: Callable[[int], object], count: int, path: PathLike, overwrite: bool
) -> None:
    """`draw` fills the empty `figure` with one of `count` frames."""
    suffix = Path(path).suffix.lower()
    check_output(path, overwrite)
    if not matplotlib.animation.writers.is_available(_WRITERS[suffix]):
        raise InputError(f"{path}: needs the program {_WRITERS[suffix]}; or end the name in .gif")
    writer = matplotlib.animation.writers[_WRITERS[suffix]](fps=_RATE)
    with tempfile.TemporaryDirectory(
        dir=scratch_folder()
    ) as folder:  # The writers take only a file's name.
        with writer.saving(figure, movie := Path(folder, f"movie{suffix}"), dpi=80):
            for frame in range(count):
                figure.clear()
                draw(frame)
                writer.grab_frame()
        with whole_file(path, overwrite) as file, open(movie, "rb") as made:
            shutil.copyfileobj(made, file)
