"""The wave simulator's exact expected correlations in a weak flow, as a window shows them.

There is no noise and no periodic box, and the window acts in two dimensions. One day's twins could
not hold a high order to better than tens of per cent.
"""

import numpy as np
import scipy.fft
import scipy.sparse

import heliocouple as hc
from heliocouple.base import centred, disc, engine, fourier_coefficients, fourier_sum, octant
from heliocouple.couplings import OptimalWeighting
from heliocouple.observations import Mtf, Place, Sight
from heliocouple.simulation.driving import Driving
from heliocouple.simulation.noise import noise_colour, noise_power
from heliocouple.simulation.wave_equation import WaveWorld
from heliocouple.spectra import Instrument, Patch, Window, in_middle
from heliocouple.spectra.window import apodisation
from heliocouple.sun import OBSERVING_HEIGHT, Column, ColumnSolver, from_bundles, to_bundles

R, SIZE, FINER = 696.0, 96, 3
PATCH = Patch("expected", 960, (SIZE, SIZE), 2.025, 45.0, SIZE, (0, 0), Place(), False, False)
WINDOW = Window.plain(apodisation(SIZE, SIZE) ** 2, np.ones(PATCH.frames, bool))
INSTRUMENT = Instrument(True, OBSERVING_HEIGHT, Mtf(), Sight(), 0.0, None, None)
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
        yield power * blur, terms + terms.mT * np.float32([1, 1, -1, -1])[:, None, None]


def middle():
    """The points and the terms of a smooth image of the middle, where the kernels hold."""
    points, x = disc(2.3), centred(SIZE, PATCH.pixel)
    image = 1.0 * in_middle(PATCH, x, x[:, None])
    return points, fourier_coefficients(image, points, PATCH.step, x, x).real / SIZE**2


def _response_matrix(x, y, q):
    """Takes the flattened depth integrals to the response of each (x, y) to (1, -1) m/s at `q`."""
    one, two = np.hypot(x, y) + 1e-9, np.hypot(x + q[0], y + q[1]) + 1e-9
    cosine = (x * (x + q[0]) + y * (y + q[1])) / one / two
    lift = np.full_like(x, q[0] - q[1])
    along = x - y + lift / 2
    factors = np.array([along * cosine, along, lift * cosine, lift]) * PATCH.step * 1e-6
    places, count = np.array([one, two]) * PATCH.step * R / DEGREES[0] - 1, len(DEGREES)
    rows = np.flatnonzero(((places >= 0) & (places < count - 1)).all(axis=0))
    below, above = np.divmod(places[:, rows], 1)
    values, columns = [], []
    for term, i, j in np.ndindex(4, 2, 2):
        values.append(factors[term, rows] * abs(1 - i - above[0]) * abs(1 - j - above[1]))
        columns.append((term * count + below[0] + i) * count + below[1] + j)
    entries = np.ravel(values), (np.tile(rows, 16), np.ravel(columns).astype(int))
    return scipy.sparse.csr_array(entries, (len(x), 4 * count**2), "f4")


def expected(profile, q):
    """A spectrum with the expected power, and its response [bin, ky, kx] at the point (q, 0).

    The flow is a plane wave of that q, times the image of the `middle`. It is (1, -1) m/s, so the
    poloidal flow's response is the part that is even in ky, and the toroidal flow's the rest.
    """
    axis = scipy.fft.fftfreq(SIZE * FINER, 1 / SIZE)
    x, y = np.reshape(np.meshgrid(axis, axis), (2, -1))
    # The window is even about the middle of the patch, so its transform from there is real.
    waves = np.cos(2 * np.pi * np.outer(axis, centred(SIZE, 1 / SIZE)))
    window = waves @ np.sqrt(WINDOW.weight) @ waves.T
    window = np.float32(window / np.linalg.norm(window))

    def through_window(values, offset):
        """The sum over k1 of W(k - k1) W(k - k1 - offset) `values`[bin, k1], on the lattice."""
        both = scipy.fft.rfft2(window * np.roll(window, FINER * offset[::-1], (0, 1)))
        return scipy.fft.rfft2(np.reshape(values, (-1, *window.shape))) * both

    def on_lattice(transform):
        return scipy.fft.irfft2(transform, window.shape)[:, ::FINER, ::FINER]

    powers, terms = zip(*_tables(profile), strict=True)
    terms = np.array(terms, "f4").reshape(len(BINS), -1).T.copy()
    response = on_lattice(
        sum(
            float(size)
            * through_window((_response_matrix(x, y, np.add(offset, (q, 0))) @ terms).T, offset)
            for offset, size in zip(*middle(), strict=True)
        )
    )
    degree = np.hypot(x, y) * PATCH.step * R
    powers = [np.interp(degree, DEGREES, each) for each in powers]
    power = on_lattice(through_window(np.float32(powers), np.zeros(2, int)))

    points = octant(130 / R / PATCH.step, 44)
    colour = [noise_colour(w, PATCH.cadence) ** 2 for w in BINS * PATCH.resolution]
    total = power[:, points[:, 1], points[:, 0]].T + np.outer(
        noise_power(PATCH.degree(points)), colour
    )
    values = np.tile(np.sqrt(total / 2, dtype="f4")[..., None, None], (2, 8))
    return hc.Spectrum(PATCH, points, BINS, values, INSTRUMENT, WINDOW), response


HIGH = ("p3-p3", "p3-p4", "p4-p4", "p5-p5", "p5-p6", "p6-p6", "p7-p7")


def returning(z):
    return np.exp(-((z / 7) ** 2)) - 0.3 * np.exp(-(((z + 15) / 7) ** 2))


def speeds_of_high_orders():
    """Each coupling's poloidal and toroidal flow over the truth.

    Maps are divided by the footprint, so a flow counts by the footprint's mean over it.
    """
    spectrum, response = expected(returning, q=7)
    measurement = hc.Measurement(couplings=list(HIGH), max_degree=170)
    couplings = hc.measure_couplings(spectrum, hc.fit_ridges(spectrum), measurement)
    kernels = hc.compute_kernels(couplings, basis=hc.Basis(functions=20, bottom=-40))
    grid, x = kernels.grid, centred(PATCH.size, PATCH.pixel)
    flow = np.linalg.lstsq(grid.functions(grid.height), returning(grid.height), rcond=None)[0]
    footprint = fourier_sum(
        kernels.footprint.of_window, couplings.wavevectors, PATCH.step, *PATCH.axes
    )
    points, sizes = middle()
    flow *= np.mean(footprint * fourier_sum(sizes + 0j, points, PATCH.step, x, x))
    found = {}
    for name in HIGH:
        pairs = couplings.at(name, (7, 0))
        degree = PATCH.degree(np.r_[pairs.k, pairs.k + pairs.q])
        weighting = OptimalWeighting(
            couplings.mode_set, degree, spectrum.frequency, as_observed=True
        )
        places = np.arange(len(degree)).reshape(2, -1).T
        b, (n, m) = np.zeros(len(places)), hc.Coupling(name).orders
        for orders in {(n, m), (m, n)}:
            own = (pairs.orders == orders).all(axis=1)
            signal = response[:, pairs.k[own, 1], pairs.k[own, 0]].T
            b[own] = np.vecdot(weighting(orders, places[own]).real, signal)
        rows = kernels.at(pairs)
        best = (rows @ grid.unity).T / pairs.g
        found[name] = best @ b / (best @ rows.sum(axis=1) @ flow)
    return found
