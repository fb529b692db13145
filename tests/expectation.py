"""The wave simulator's exact expected correlations in a weak flow, as a window shows them.

There is no noise and no periodic box, and the window acts in two dimensions. One day's twins could
not hold a high order to better than tens of per cent.
"""

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates

import heliocouple as hc
from heliocouple.base import engine, octant
from heliocouple.observations import Place
from heliocouple.simulation.driving import Driving
from heliocouple.simulation.noise import noise_colour, noise_power
from heliocouple.simulation.wave_equation import WaveWorld
from heliocouple.spectra import Patch
from heliocouple.spectra.apodisation import apodisation
from heliocouple.sun import Column, ColumnSolver, from_bundles, to_bundles

R, SIZE, FINER = 696.0, 96, 3
PATCH = Patch(
    "expected",
    2.025,
    45.0,
    SIZE,
    (0, 0),
    apodisation(SIZE, SIZE) ** 2,
    np.ones(960, bool),
    Place(),
    curved=False,
)
DEGREES = np.arange(1, 417) * 3.0
BINS = np.arange(52, 259)


def _tables(profile):
    """At each frequency the power [kR], and the four depth integrals [term, kR, kR']."""
    world, k = WaveWorld(-0.13, 4.0, 0.1, 0.85), (DEGREES / R).reshape(-1, 16)
    column = Column.of(hc.solar_model(), (7.5, 14.0), (world.source_height, world.height))
    driven, seen, cells = (column.cell(z) for z in (world.source_height, world.height, -60))
    driving = Driving(column, (driven, seen), world.forces, world.damping)
    flow, blur = profile(column.height[:cells]), np.exp(-DEGREES / 2500)
    plain = column.mass[:cells] * flow
    above = np.cumsum(plain)[:-1] / 2
    for w in BINS * PATCH.resolution:
        solver = ColumnSolver(
            column, k, w**2 + 1j * w * driving.damping(k, w), range(cells), cells, engine(None)
        )
        xi, psi = (
            from_bundles(field)[:, :2, 0]
            .reshape(len(k), cells, 2, 16)
            .transpose(2, 0, 3, 1)
            .reshape(2, -1, cells)
            for field in (
                solver.solve(driven, to_bundles(world.forces(k)[:, :, None])),
                solver.push(seen),
            )
        )
        amplitude = xi[1, :, seen]
        drive = driving.power(k, w).ravel() * w**2 * blur * amplitude.conj()
        slopes = np.zeros_like(xi)
        slopes[..., 1:] += xi[..., :-1] * above
        slopes[..., :-1] -= xi[..., 1:] * above
        one = (np.concatenate([xi * plain, slopes]) * (w * drive)[:, None]).astype("c8", order="C")
        two = np.ascontiguousarray(np.tile(psi.conj() * blur[:, None], (2, 1, 1)), "c8")
        terms, power = one.view("f4") @ two.view("f4").mT, (drive * amplitude).real
        # What is seen is carried along too.
        terms[[1, 3]] += np.multiply.outer([1, -0.5], np.outer(power * flow[seen] / (2 * w), blur))
        yield power * blur, terms + terms.mT * np.array([1, 1, -1, -1])[:, None, None]


def expected(profile, q):
    """A spectrum with the expected power, and the response to 1 m/s at the lattice point (q, 0).

    The response is [bin, ky, kx]. The poloidal flow's is its part even in ky, and the toroidal
    flow's the rest.
    """
    axis = scipy.fft.fftfreq(SIZE * FINER, 1 / SIZE)
    x, y = np.meshgrid(axis, axis)
    one, two = np.hypot(x, y) + 1e-9, np.hypot(x + q, y) + 1e-9
    cosine = (x * (x + q) + y * y) / one / two
    places = np.array([one, two]) * PATCH.step * R / DEGREES[0] - 1
    transform = scipy.fft.fft2(np.sqrt(PATCH.weight), x.shape)
    overlap = scipy.fft.ifft2(abs(transform) ** 2).real / PATCH.weight.sum()
    images = []
    for power, terms in _tables(profile):
        hh, vv, hh_slope, vv_slope = (map_coordinates(t, places, order=1) for t in terms)
        response = (x + q / 2 - y) * (cosine * hh + vv) + q * (cosine * hh_slope + vv_slope)
        both = response * PATCH.step * 1e-6, np.interp(places[0], range(len(power)), power)
        both = np.array(both, "f4")
        images.append(
            scipy.fft.fft2(scipy.fft.ifft2(both) * overlap.astype("f4"))
            .real[:, ::FINER, ::FINER]
            .copy()
        )
    response, power = np.swapaxes(images, 0, 1)

    points = octant(130 / R / PATCH.step, 44)
    colour = [noise_colour(w, PATCH.cadence) ** 2 for w in BINS * PATCH.resolution]
    total = power[:, points[:, 1], points[:, 0]].T + np.outer(
        noise_power(PATCH.degree(points)), colour
    )
    values = np.tile(np.sqrt(total / 2, dtype="f4")[..., None, None], (2, 8))
    return hc.Spectrum(PATCH, points, BINS, values), response
