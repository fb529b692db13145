"""How a map's noise is spread over the wavevectors, which says how its pixels share it."""

import numpy as np

from ..base import SOLAR_RADIUS, InputError, Reals, hats, smoothed
from ..inversion import FlowSolution
from .flow_maps import FLOW_FIELDS, FlowMaps

#: The table's rows are this far apart in qR.
_ROW = 5.0
#: A measured spectrum is averaged over rings that are this many steps of its lattice wide.
_RING_STEPS = 4
#: The parts of the flow, in a solution's order.
_PARTS = ("POLOIDAL", "TOROIDAL", "UPWARD")


def pixel_weights(variance: Reals) -> Reals:
    """A pixel counts for less where the rim or a mask makes the flow's `variance` large."""
    if not (known := np.isfinite(variance)).any():
        return np.zeros_like(variance)
    usual = np.median(variance[known])
    return np.where(known, 1 / np.maximum(variance / usual if usual else 1, 1) ** 2, 0)


def noise_fraction(maps: FlowMaps, name: str, level: int) -> float:
    """The part of an image's squared errors that is noise, in a mean with `pixel_weights`.

    The rest is what the window does to the flow. Maps that do not say are taken to have none.
    """
    table = maps.tables.get("NOISE", {})
    if f"{name}_FRACTION" not in table:
        return 1.0
    return float(table[f"{name}_FRACTION"][table["HEIGHT"] == maps.heights[level]][0])


def typical_noise(maps: FlowMaps, name: str, error: Reals, level: int) -> float:
    """The variance of the noise away from the rim, from the `error` of one image at a `level`."""
    weight = pixel_weights(error.astype(float) ** 2)
    mean = np.nansum(weight * error**2) / max(weight.sum(), 1e-300)
    return float(mean * noise_fraction(maps, name, level))


def shared_error(maps: FlowMaps, name: str, error: Reals, level: int) -> Reals:
    """The part of a plane's `error` that is spread over the q as the noise is.

    What the window adds in the middle lies near the cut in q, and is left out. At the rim it stays.
    """
    if not (noise := typical_noise(maps, name, error, level)):
        return error  # A prediction has no noise, and its errors are left as they are.
    usual = max(float(np.nanmedian(error**2)), noise)
    return np.sqrt(np.minimum(error**2, noise) + (error**2 - usual).clip(0))


def smoothed_error(maps: FlowMaps, name: str, error: Reals, level: int, width: float) -> Reals:
    """The `error` of one plane, once that plane is smoothed by a Gaussian of `width` Mm."""
    x, y = wavevectors_of(error.shape, maps.pixel)
    gain = np.exp(-((x**2 + y**2) * (width / SOLAR_RADIUS) ** 2))
    kept = np.sum(noise_shares(maps, name, x, y)[level] * gain)
    known = np.isfinite(error)
    variance = np.nan_to_num(shared_error(maps, name, error, level)) ** 2
    # The variance spreads by the Gaussian's square, and at the rim fewer pixels share the weight.
    total = smoothed(variance, width / maps.pixel / np.sqrt(2))
    weight = smoothed(known.astype(float), width / maps.pixel)
    return np.sqrt(kept * total) / np.where(known, weight, np.nan)


def noise_table(solution: FlowSolution, fractions: Reals) -> dict[str, Reals]:
    """The table NOISE: for each height and qR, the variance of each part in one lattice point.

    Only the shapes against qR count, and the ratio of the poloidal to the toroidal part. Each
    row also repeats its height's `fractions` [height, field], which `noise_fraction` reads.
    """
    degree = solution.patch.degree(solution.wavevectors)
    rings = hats(degree, np.linspace(0, degree.max(), int(solution.wavevectors.max()) + 1))
    rings /= rings.sum(axis=0)
    rows = np.arange(0, solution.point_spread.greatest + _ROW, _ROW)
    weights = rings @ hats(rows, degree @ rings).T * solution.point_spread(rows) ** 2
    variances = dict(zip(_PARTS, solution.variance[0].swapaxes(0, 1), strict=True))
    if solution.sound is not None:
        variances["SOUND"] = solution.sound.variance[0]
    heights, degrees = np.meshgrid(solution.heights, rows, indexing="ij")
    columns = {"HEIGHT": heights.ravel(), "DEGREE": degrees.ravel()}
    for name, variance in variances.items():
        columns[name] = (np.nan_to_num(variance, posinf=0) @ weights).ravel()
    for name, fraction in zip(FLOW_FIELDS, fractions.T, strict=True):
        columns[f"{name}_FRACTION"] = fraction.repeat(len(rows))
    return columns


def measured_noise_table(noise: dict[str, Reals], pixel: float) -> dict[str, Reals]:
    """The table NOISE of maps at the surface, from a sample [y, x] of each image's `noise`."""
    degree = np.hypot(*wavevectors_of(next(iter(noise.values())).shape, pixel)).ravel()
    ring = np.rint(degree / (_RING_STEPS * degree[degree > 0].min())).astype(int)
    count = np.bincount(ring)
    held = count > 0
    columns = {"DEGREE": np.bincount(ring, degree)[held] / count[held]}
    for name, image in noise.items():
        power = np.bincount(ring, abs(np.fft.fft2(image)).ravel() ** 2)
        columns[f"{name}_SHARE"] = power[held] / count[held] / (power.sum() or 1)
    return {"HEIGHT": np.zeros(held.sum())} | columns


def table_in_band(maps: FlowMaps, gain: Reals) -> dict[str, Reals]:
    """The table NOISE after a filter, whose `gain` is given for each of its rows."""
    table = dict(maps.tables["NOISE"])
    for name in table.keys() - {"HEIGHT", "DEGREE"}:
        # A band's errors are all noise, unless there is none.
        table[name] = np.sign(table[name]) if "FRACTION" in name else table[name] * gain**2
    return table


def wavevectors_of(shape: tuple[int, ...], pixel: float) -> tuple[Reals, Reals]:
    """q_x R as a row and q_y R as a column, for the transform of images of a `shape` (y, x)."""
    y, x = (2 * np.pi * SOLAR_RADIUS * np.fft.fftfreq(count, pixel) for count in shape)
    return x[None, :], y[:, None]


def lacks_noise_spectrum(maps: FlowMaps) -> str:
    """Why the maps cannot say how their pixels share their noise, or nothing if they can."""
    if "NOISE" in maps.tables:
        return ""
    return (
        "these maps do not say how their noise is correlated, as those of a mosaic, of a stack and "
        "of earlier releases do not"
    )


def noise_shares(maps: FlowMaps, name: str, x: Reals, y: Reals) -> Reals:
    """The share of one image's noise at each of the q R = (x, y), as [height, ...]."""
    if lack := lacks_noise_spectrum(maps):
        raise InputError(f"{lack}; use the maps of one run of this release")
    table = maps.tables["NOISE"]
    degree = np.hypot(x, y)

    def part(column: str) -> Reals:
        rows = (table["HEIGHT"] == height for height in maps.heights)
        return np.array(
            [np.interp(degree, table["DEGREE"][r], table[column][r], right=0) for r in rows]
        )

    match name:
        case _ if f"{name}_SHARE" in table:
            power = part(f"{name}_SHARE")
        case "UX" | "UY":
            square = np.broadcast_to(x if name == "UX" else y, degree.shape) ** 2
            along = np.divide(square, degree**2, out=np.full(degree.shape, 0.5), where=degree > 0)
            power = along * part("POLOIDAL") + (1 - along) * part("TOROIDAL")
        case "DIV" | "CURL":
            power = degree**2 * part("POLOIDAL" if name == "DIV" else "TOROIDAL")
        case _:
            power = part("UPWARD" if name == "UZ" else name)
    total = power.reshape(len(power), -1).sum(axis=1).reshape(-1, *[1] * degree.ndim)
    return power / np.where(total > 0, total, 1)
