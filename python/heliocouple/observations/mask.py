"""Strong magnetic field as a user gives it: a magnetogram or a mask, on any grid."""

from typing import TypeAlias

import numpy as np

from ..base import InputError, Mask, Reals, smoothed, unit_size
from ..formats import Source, SourceLike, list_sources
from .cube import Cube
from .frames import make_frame
from .header import Header
from .tracking import frame_transform

MaskLike: TypeAlias = SourceLike
#: A field is strong if its mean size over about `_SMOOTHING` Mm passes this many gauss. That takes
#: a sunspot's penumbra, and leaves plage, whose knots are as strong but smaller.
_STRONG_FIELD, _SMOOTHING = 500.0, 1.5
#: An image with no value past this is a mask, not a field.
_GREATEST_LABEL = 1


def _sky_positions(
    source: Source, header: Header, cube: Cube, longitude: Reals, latitude: Reals
) -> Reals:
    """Where places on the Sun lie in an image of its disc, as [column and row, y, x]."""
    frame, place = make_frame(source, None, header), cube.place
    if place.start is not None:  # The patch moves against the Carrington frame.
        elapsed = frame.time - place.start - place.duration / 2
        longitude = longitude + (place.drift or 0) * 1e-6 * elapsed
    across = np.cos(latitude)
    points = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude), across**0]
    column, row, scale, *_, facing, _ = np.tensordot(frame_transform(frame, np.eye(3)), points, 1)
    return np.where(facing > 0, [column / scale, row / scale], -1)


def _positions(source: Source, header: Header, cube: Cube) -> Reals:
    """Where the cube's pixels lie in the mask's file, as [column and row, y, x]."""
    rows, columns = np.indices(cube.shape[1:])
    own, place = header.place(), cube.place
    if place.axes and (header.on_sky or own.axes):
        world = place.wcs(cube.shape, cube.pixel).wcs_pix2world(columns, rows, 0)
        if header.on_sky and place.axes[0].startswith("CRLN"):
            return _sky_positions(source, header, cube, *np.radians(world))
        if header.matrix is None or not own.axes or own.axes[0][:4] != place.axes[0][:4]:
            raise InputError(
                f"{source.name}: is in {header.types[0]} and the cube in {place.axes[0]}; "
                "reproject it, or give it on the cube's own pixels with no WCS"
            )
        steps = np.hypot(*header.matrix)
        wcs = own.wcs(header.shape, steps[0])
        wcs.wcs.cdelt[1] *= steps[1] / steps[0]
        found = np.array(wcs.wcs_world2pix(*world, 0))
    elif header.shape == cube.shape[1:]:
        found = np.array([columns, rows], float)
    elif header.matrix is not None and not own.axes:  # Two plain grids share their centre.
        middles = [
            (np.array(shape[:-3:-1])[:, None, None] - 1) / 2 for shape in (cube.shape, header.shape)
        ]
        found = ([columns, rows] - middles[0]) * cube.pixel / np.hypot(*header.matrix)[0] + middles[
            1
        ]
    else:
        raise InputError(
            f"{source.name}: is {header.shape} pixels and the cube {cube.shape[1:]}, and one of "
            "them states no position; give the mask on the cube's own pixels"
        )
    for axis, sign in enumerate(header.flips):
        found[axis] = found[axis] if sign > 0 else header.shape[-1 - axis] - 1 - found[axis]
    return found if header.x == 1 else found[::-1]


def read_mask(given: MaskLike, cube: Cube) -> Mask:
    """Which of the cube's pixels hold strong field."""
    if isinstance(given, np.ndarray) and given.dtype == bool:
        given = given.astype(np.float32)
    source, *others = list_sources(given, name="the mask")
    pixels, keywords = source.open()
    if others or len(pixels.shape) != 2:
        raise InputError(f"{source.name}: a mask is one image; take the mean of a series first")
    header = Header(keywords, pixels.shape, source.name)
    pixels.read(0, image := np.empty(pixels.shape, np.float32))
    image = np.nan_to_num(abs(image), posinf=0)
    column, row = np.nan_to_num(np.rint(_positions(source, header, cube)), nan=-1).astype(int)
    covered = (column >= 0) & (column < image.shape[1]) & (row >= 0) & (row < image.shape[0])
    if not covered.any():
        raise InputError(f"{source.name}: does not overlap the cube on the Sun; check its date")
    sampled = image[row * covered, column * covered] * covered
    if (gauss := unit_size(keywords.text("BUNIT"), "G")) is None and image.max() <= _GREATEST_LABEL:
        return sampled > 0.5
    if gauss is None and len(np.unique(image)) == 2:  # Such as 0 and 255.
        return sampled > image.min()
    if header.observable != "magnetic field" and keywords.text("BUNIT"):
        raise InputError(
            f"{source.name}: holds {header.observable}; give a magnetogram, or 0 and 1"
        )
    return smoothed(sampled * np.float32(gauss or 1), _SMOOTHING / cube.pixel) > _STRONG_FIELD
