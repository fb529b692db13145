"""The page of a mosaic: the disc as it is seen, and its rotation, meridional flow and power."""

from collections.abc import Iterator

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..base import DEGREE, InputError, Measure, Reals, checked, smoothed, to_positive
from ..maps import PLATE_CARREE, FlowMaps, grid_axes, to_region
from ..observations import drift_at, local_axes
from .images import flow_map, smoothed_plane
from .style import DISC_PAGE

#: The pixels across the disc.
_PIXELS = 1300
#: Unless a smoothing is given, the divergence has this one, in Mm, which keeps the supergranules.
_SMOOTHING = 2.5
#: The large-scale flow is smoothed over this many degrees.
_LARGE_SCALE = 5.0
#: Its arrows are this many degrees apart.
_ARROW_STEP = 10.0
#: An arrow of this many m/s reaches half way to the next.
_ARROW_SPEED = 20.0
#: An arrow is drawn where the maps fill this share of what is smoothed.
_SURROUNDED = 0.85
#: The enlarged region is this many degrees wide by default.
_ENLARGED = 24.0
#: A mosaic of more days than this has no one disc.
_LONGEST = 2.0


class _View:
    """A distant observer over the mosaic's own, or else over its middle. The disc's radius is 1."""

    def __init__(self, maps: FlowMaps) -> None:
        self.longitudes, self.latitudes = grid_axes(maps)
        observer = maps.place.observer
        self.longitude = observer.get("CRLN_OBS", self.longitudes.mean())
        self._axes = local_axes(*np.radians([self.longitude, observer.get("CRLT_OBS", 0.0)]))

    def project(self, longitude: Reals, latitude: Reals) -> Reals:
        """x and y on the sky, with NaN for the far side."""
        a, b = np.radians(np.broadcast_arrays(longitude, latitude))
        x, y, near = np.tensordot(
            self._axes, [np.cos(b) * np.cos(a), np.cos(b) * np.sin(a), np.sin(b)], 1
        )
        return np.where(near > 0, [x, y], np.nan)

    def indices(self, longitude: Reals, latitude: Reals) -> Reals:
        """The mosaic's row and column."""
        step = self.longitudes[1] - self.longitudes[0]
        return (
            np.array([latitude - self.latitudes[0], (longitude - self.longitudes[0]) % 360]) / step
        )

    def image(self, plane: Reals) -> Reals:
        import scipy.ndimage

        x, y = np.meshgrid(*[np.linspace(-1, 1, _PIXELS)] * 2)
        near = np.sqrt((1 - x**2 - y**2).clip(0))
        a, b, c = np.tensordot(self._axes.T, [x, y, near], 1)
        where = self.indices(np.degrees(np.arctan2(b, a)), np.degrees(np.arcsin(c.clip(-1, 1))))
        shown = scipy.ndimage.map_coordinates(plane, where, order=1, cval=np.nan)
        return np.where(near > 0, shown, np.nan)


def _graticule(view: _View, ax: Axes) -> None:
    around = np.linspace(0, 360, 361)
    for latitude in range(-60, 61, 30):
        ax.plot(*view.project(around, np.array(latitude)), "k", lw=0.4)
        edge = view.project(np.array(view.longitude - 80), np.array(latitude))
        ax.annotate(f"{latitude}\u00b0", tuple(edge), ha="right", va="bottom")
    for longitude in range(0, 360, 30):
        ax.plot(*view.project(np.array(longitude), around / 2 - 90), "k", lw=0.4)
        if abs((longitude - view.longitude + 180) % 360 - 180) < 70:
            foot = view.project(np.array(longitude), np.array(-66))
            ax.annotate(f"{longitude}\u00b0", tuple(foot), ha="center", va="top")
    ax.add_patch(Circle((0, 0), 1, fill=False, lw=0.8))


def _arrows(maps: FlowMaps, height: Measure, view: _View, ax: Axes) -> None:
    """The large-scale flow, less Snodgrass's rotation."""
    import scipy.ndimage

    longitude, latitude = np.meshgrid(
        *(np.arange(-80, 81, _ARROW_STEP) + at for at in (view.longitude, 0))
    )
    rate = maps.settings.get("FRAME", "carrington")
    frame = (drift_at(rate, view.latitudes) - drift_at("snodgrass", view.latitudes))[:, None]
    frame = frame * np.degrees(DEGREE) * np.cos(np.radians(view.latitudes))[:, None]
    width = _LARGE_SCALE * DEGREE / maps.pixel
    ux = maps.plane("UX", height) + frame
    # At the rim of the mosaic, a mean would be of a few supergranules and much noise.
    surrounded = smoothed(np.isfinite(ux).astype(np.float32), width) > _SURROUNDED
    west, north = (
        scipy.ndimage.map_coordinates(
            np.where(surrounded, smoothed_plane(plane, width), np.nan),
            view.indices(longitude, latitude),
            order=0,
            cval=np.nan,
        )
        for plane in (ux, maps.plane("UY", height))
    )
    # Each arrow is the step on the sky that a small step along the flow makes.
    small = 1e-3
    start = view.project(longitude, latitude)
    end = view.project(
        longitude + small * west / np.cos(np.radians(latitude)), latitude + small * north
    )
    arrows = ax.quiver(
        *start, *(end - start) / np.radians(small), angles="xy", scale_units="xy",
        scale=_ARROW_SPEED / np.radians(_ARROW_STEP / 2), width=0.0025,
    )  # fmt: skip
    label = f"{_ARROW_SPEED:g} m/s, over {_LARGE_SCALE:g}\u00b0,\nless Snodgrass's rotation"
    ax.quiverkey(arrows, 0.08, 0.05, _ARROW_SPEED, label, labelpos="S")


def _seen_disc(maps: FlowMaps, height: Measure, smoothing: float, region: Reals, ax: Axes) -> None:
    view = _View(maps)
    image = 1e5 * view.image(smoothed_plane(maps.plane("DIV", height), smoothing / maps.pixel))
    limit = float(np.quantile(abs(np.nan_to_num(image)), 0.999)) or 1.0
    shown = ax.imshow(
        image, "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=(-1, 1, -1, 1)
    )
    ax.figure.colorbar(shown, ax=ax, label="divergence ($10^{-5}$ s$^{-1}$)", shrink=0.5, pad=0.01)
    _graticule(view, ax)
    _arrows(maps, height, view, ax)
    corners = region[[[0, 1, 1, 0, 0], [2, 2, 3, 3, 2]]]
    outline = (np.interp(np.linspace(0, 4, 81), range(5), part) for part in corners)
    ax.plot(*view.project(*outline), "g", lw=1.5)
    ax.set(xlim=(-1.04, 1.04), ylim=(-1.02, 1.02), title=maps.height_label("DIV", height))
    ax.set_axis_off()


def _by_height(table: dict[str, Reals], heights: Reals) -> Iterator[tuple[str, dict[str, Reals]]]:
    for height in heights:
        rows = np.isclose(table["HEIGHT"], height)
        yield f"{height:g} Mm", {name: column[rows] for name, column in table.items()}


def _profiles(maps: FlowMaps, heights: Reals, rotation: Axes, meridional: Axes) -> None:
    for label, rows in _by_height(maps.tables["PROFILES"], heights):
        for ax, name in ((rotation, "ROTATION"), (meridional, "UY")):
            ax.errorbar(
                rows["LATITUDE"], rows[name], rows[f"{name}_ERR"], fmt=".-", lw=0.8, label=label
            )
    rotation.plot(rows["LATITUDE"], rows["SNODGRASS"], "k--", lw=1, label="Snodgrass 1984")
    rotation.set(xlabel="latitude (deg)", ylabel="sidereal rotation (nHz)")
    meridional.set(xlabel="latitude (deg)", ylabel="northward flow (m/s)")
    meridional.axhline(0, color="k", lw=0.5)
    rotation.legend()


def _power(maps: FlowMaps, height: Measure, ax: Axes) -> None:
    label, rows = next(_by_height(maps.tables["POWER"], maps.heights[[maps.level(height)]]))
    for name, title, colour in (("DIV", "divergence", "C0"), ("CURL", "vorticity", "C1")):
        ax.errorbar(rows["DEGREE"], rows[name], rows[f"{name}_ERR"], color=colour, label=title)
        ax.plot(
            rows["DEGREE"],
            rows[f"{name}_NOISE"],
            ":",
            color=colour,
            label=f"{title}'s noise, taken off",
        )
    ax.set(xlabel=r"degree $\ell$ (dimensionless)", ylabel=r"power for each $\ell$ (s$^{-2}$)")
    ax.set(yscale="log", title=label)
    ax.legend(fontsize="small")


@checked
def disc(
    maps: FlowMaps,
    height: Measure = -0.5,
    *,
    region: Measure = None,
    smoothing: Measure = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw a mosaic on one page: its divergence, an enlarged region, its profiles and its power.

    A mosaic of one date is drawn as the disc is seen, and a synoptic one on its own grid.

    Parameters
    ----------
    maps : FlowMaps
        From `map_disc` or `mosaic_maps`.
    height : quantity, str or number
        In Mm.
    region : quantity or sequence
        The part to enlarge, as (lon0, lon1, lat0, lat1) in Carrington degrees; by default 24
        degrees around the middle of what was mapped.
    smoothing : quantity, str or number
        The standard deviation of a Gaussian, in Mm; by default 2.5 for the whole, and none for the
        enlarged part.
    figure : Figure
        By default, a new one.

    Returns
    -------
    Figure
        The figure.
    """
    if maps.place.axes != PLATE_CARREE:
        raise InputError("these maps are no mosaic; draw them with flow_map")
    width = to_positive(smoothing or _SMOOTHING, "Mm", "the smoothing")
    if region is None:
        longitudes, latitudes = grid_axes(maps)
        rows, columns = np.nonzero(np.isfinite(maps.plane("DIV", height)))
        nearest = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
        centre = longitudes[columns[nearest]], latitudes[rows[nearest]]
        region = [at + side * _ENLARGED / 2 for at in centre for side in (-1, 1)]
    region = to_region(region, "deg")
    figure = figure or plt.figure(figsize=DISC_PAGE, layout="constrained")
    grid = figure.add_gridspec(4, 2, width_ratios=[3, 1], height_ratios=[3, 2, 2, 2])
    flow_map(
        maps, "DIV", height, region=region, smoothing=smoothing, ax=figure.add_subplot(grid[0, 1])
    )
    whole = figure.add_subplot(grid[:, 0])
    if maps.place.duration > _LONGEST * 86400:
        flow_map(maps, "DIV", height, smoothing=width, ax=whole)
    else:
        _seen_disc(maps, height, width, region, whole)
    if "PROFILES" in maps.tables:
        seen = maps.heights[maps.resolution.get("SEEN", np.ones(len(maps.heights))) > 0]
        heights = np.unique([maps.heights[maps.level(height)], *seen[len(seen) // 2 :: 2]])[::-1]
        _profiles(maps, heights, figure.add_subplot(grid[1, 1]), figure.add_subplot(grid[2, 1]))
    if "POWER" in maps.tables:
        _power(maps, height, figure.add_subplot(grid[3, 1]))
    return figure
