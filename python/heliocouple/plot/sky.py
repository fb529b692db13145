"""Where maps lie on the axes of a SunPy map."""

from typing import Any

import numpy as np

from ..base import InputError, Reals
from ..formats import parse_time
from ..maps import FlowMaps
from ..observations import quiet_sunpy


def on_axes(maps: FlowMaps, ax: Any) -> Reals:
    """Each pixel's x and y on astropy's `WCSAxes`, as [2, y, x], with NaN on the far side."""
    import astropy.units as u
    from astropy.coordinates import SkyCoord
    from astropy.wcs.utils import wcs_to_celestial_frame
    from sunpy.coordinates import HeliographicCarrington

    place = maps.place
    if not place.axes:
        raise InputError("these maps state no place on the Sun; draw them on plain axes")
    with quiet_sunpy():
        frame = wcs_to_celestial_frame(ax.wcs)
        if place.axes[0].startswith("CRLN"):
            longitude, latitude = maps.world()
            then = frame.obstime and parse_time(frame.obstime.utc.isot)
            if then and place.start is not None:  # The patch moves against Carrington's frame.
                elapsed = then - place.start - place.duration / 2
                longitude = longitude + np.degrees((place.drift or 0) * 1e-6 * elapsed)
            observer = getattr(frame, "observer", None) or "earth"
            own = HeliographicCarrington(observer=observer, obstime=frame.obstime, rsun=frame.rsun)
            points = SkyCoord(longitude * u.deg, latitude * u.deg, frame=own)
        else:
            y, x = np.indices(maps.shape[-2:])
            points = maps.to_sunpy(maps.names[0], maps.heights[0]).wcs.pixel_to_world(x, y)
        seen = points.transform_to(frame)
        visible = seen.frame.is_visible() if hasattr(frame, "is_visible") else True
        return np.where(visible, ax.wcs.world_to_pixel(seen), np.nan)
