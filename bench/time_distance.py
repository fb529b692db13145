"""What a user would run instead: travel times between a point and its surrounding annulus.

Each ridge is filtered out, and the travel times are the linear ones of Gizon & Birch (2004). No
inversion follows. The maps are combined with the weights that fit the truth best, which flatters
them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.fft
import scipy.special

import heliocouple as hc
from heliocouple.maps import CommonGrid
from heliocouple.maps.compare import DEGREES
from heliocouple.sun import reference_ridges

#: The annuli's radii in Mm, and the band in rad/s.
RADII, BAND = (5.0, 8.0, 12.0, 17.0), 2e-3 * np.pi * np.array([2.0, 5.3])


def travel_times(cube: hc.Cube) -> Iterator[tuple[Any, Any, Any]]:
    """For each ridge and radius: out less in, west less east, and north less south."""
    frames, side = cube.shape[:2]
    frequency = 2 * np.pi * np.fft.rfftfreq(frames, cube.cadence)
    kept = (frequency > BAND[0]) & (frequency < BAND[1])
    spectrum = scipy.fft.fft2(scipy.fft.rfft(cube.read(), axis=0)[kept])
    frequency = frequency[kept, None, None].astype(np.float32)
    kx, ky = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(side, cube.pixel)] * 2)
    k, degrees = np.hypot(kx, ky), np.linspace(250, 1800, 100)
    ridges = [np.interp(696 * k, degrees, ridge) for ridge in reference_ridges(degrees)[0][:4]]
    for order in range(3):
        half_gap = (ridges[order + 1] - ridges[order]) / 2
        nearness = (1.5 - 1.5 * abs(frequency - ridges[order]) / half_gap).clip(0, 1)
        waves = spectrum * np.float32(nearness * (696 * k > 250) * (696 * k < 1800))
        centre, power = scipy.fft.ifft2(waves).conj(), abs(waves) ** 2
        for radius in RADII:
            mean, dipole = scipy.special.j0(k * radius), scipy.special.j1(k * radius)
            # A flow delays the waves around the whole ring, and shifts the ridge on its two sides.
            on_ring = frequency.ravel() * np.tensordot(power, mean)
            across = np.gradient(np.tensordot(power, k * dipole))
            sides = (dipole * part / (k + 1e-9) for part in (kx, ky))
            outward, west, north = (
                np.tensordot(
                    np.float32(weight / abs(weight).max()),
                    centre * scipy.fft.ifft2(waves * np.float32(shape)),
                    1,
                )
                for weight, shape in zip((on_ring, across, across), (mean, *sides), strict=True)
            )
            yield outward.imag, west.real, north.real


def correlations(cube: hc.Cube, truth: hc.FlowMaps) -> Any:
    """r of the best combination with the truth, as [field, band]."""
    measures: dict[str, list[Any]] = {"DIV": [], "CURL": []}
    for outward, west, north in travel_times(cube):
        (west_y, west_x), (north_y, north_x) = np.gradient(west), np.gradient(north)
        measures["DIV"] += [outward, west_x + north_y]
        measures["CURL"].append(north_x - west_y)
    grid, found = CommonGrid(truth, truth), []
    for name, images in measures.items():
        for degree in DEGREES:
            pairs = (
                np.array([truth.plane(name), (image - image.mean()) / image.std()])
                for image in images
            )
            filtered = np.array([grid.filtered(pair, degree) for pair in pairs])
            used = np.isfinite(filtered[0, 0])
            true, terms = filtered[0, 0, used], filtered[:, 1, used].T
            found.append(np.corrcoef(true, terms @ np.linalg.lstsq(terms, true)[0])[0, 1])
    return np.reshape(found, (2, -1))
