"""Slow, literal forms of the equations that the C++ core implements."""

import numpy as np

import heliocouple as hc
from heliocouple.base import index_of
from heliocouple.couplings.rings import rings_of

R = 696.0


def b_and_g(spectrum, mode_set, orders, k, q, harmonic):
    """B and G of one pair, from the definitions, in rad/s."""
    patch, ridges, measurement = mode_set.patch, mode_set.unfiltered, mode_set.measurement
    optimal = measurement.method == "optimal"
    second = (k[0] + q[0], k[1] + q[1])
    degree = np.hypot(*np.transpose([k, second])) * spectrum.step * R
    if optimal:
        name = hc.Coupling("-".join(f"p{n}" if n else "f" for n in orders)).name
        for i, point in enumerate((k, second)):
            side = int(orders[i] > orders[1 - i])
            rings, degrees = rings_of(mode_set, name, side)
            degree[i] = degrees[rings[index_of(mode_set.points, np.sort(np.abs(point))[::-1])]]
    count = len(spectrum.frequency)
    i = np.arange(max(0, -harmonic), min(count, count - harmonic))
    w = spectrum.frequency[[i, i + harmonic]]
    line = mode_set.lines(degree)[orders, [0, 1], None]
    centre, width, height = line.frequency, line.width, line.height
    v = ridges.interpolate(mode_set.surface, degree)[orders, [0, 1]]
    fading = optimal * line.asymmetry / (1 + ((w - centre) / (2 * np.pi * 500e-6)) ** 2)
    tilt = (1 + 2 * fading * (w - centre) / width) ** 2 + fading**2
    response = 1 / (centre**2 - w**2 - 1j * w * width)
    power = height * (centre * width) ** 2 * abs(response) ** 2 * tilt
    s = [ridges.power(degree[[side]], w[side])[0] for side in (0, 1)]
    h = 2j * w[1] * power[0] * response[1] * v[1] / v[0]
    h += 2j * w[0] * power[1] * response[0].conj() * v[0] / v[1]

    low, high = 2e-3 * np.pi * np.array(measurement.frequencies)
    above = w >= np.clip(centre - measurement.window / 2 * width, low, high)
    below = w < np.clip(centre + measurement.window / 2 * width, low, high)
    product = spectrum.at(*k)[i].conj() * spectrum.at(*second)[i + harmonic]
    # From here on, everything is of the power as it was observed.
    transfer = mode_set.ridges.transfer
    gain = [transfer.gain_at(degree[[side]], w[side])[0] for side in (0, 1)]
    usable = [transfer.usable_at(degree[[side]], w[side])[0] for side in (0, 1)]
    usable = (usable | (abs(w - centre) < 1.2 * width)).all(axis=0)
    passed = np.sqrt(gain[0] * gain[1]) * usable
    h, s = h * passed, np.multiply(s, gain)
    if measurement.method == "paper":
        g = 1.0 * (above & below).any(axis=0)
    else:
        g = (above.any(axis=0) & below.any(axis=0)) / (s[0] * s[1])
        mean_tilt = np.sqrt(tilt.prod(axis=0))
        even = np.c_[power.prod(axis=0) / mean_tilt, (w * response.real).prod(axis=0) * mean_tilt]
        even *= passed[:, None]
        even /= np.sqrt(g @ even**2)
        h = 1j * (h.imag - even @ np.linalg.solve(even.T * g @ even, even.T * g @ h.imag))
        x, y = patch.axes
        wave = np.exp(-1j * spectrum.step * (q[0] * x + q[1] * y[:, None]))
        turns = harmonic * np.flatnonzero(mode_set.window.observed) / patch.frames
        own = np.average(wave, weights=mode_set.window.weight) * np.exp(2j * np.pi * turns).mean()
        product = product - own * (s[0] + s[1]) / 2
    norm = np.sum(g * abs(h) ** 2)
    return np.sum(g * h.conj() * product) / norm, np.sum(g**2 * abs(h) ** 2 * s[0] * s[1]) / norm**2


def pair_set(mode_set, name, q):
    """Every (order, order', kx, ky) that one coupling's selection admits at q, by brute force."""
    lookup = {tuple(point): i for i, point in enumerate(mode_set.points.tolist())}
    n, m = hc.Coupling(name).orders
    first, second = mode_set.selections[name]
    reach, found = int(mode_set.points.max()), set()
    for kx, ky in np.ndindex(2 * reach + 1, 2 * reach + 1):
        k = np.array([kx - reach, ky - reach])
        modes = [lookup.get(tuple(sorted(abs(p).tolist(), reverse=True))) for p in (k, k + q)]
        if None in modes:
            continue
        for orders, (i, j) in (((n, m), modes), ((m, n), modes[::-1])):
            if n == m and np.hypot(*mode_set.points[i]) > np.hypot(*mode_set.points[j]):
                continue
            near = abs(first[i, 0] - second[j, 0]) <= first[i, 2] * (first[i, 1] + second[j, 1]) / 2
            if near and second[j, 2] > 0:
                found.add((*orders, *k.tolist()))
    return found


def kernel(grid, orders, k, q):
    """M / i for each basis function, as [poloidal and toroidal, function]; k and q in rad/Mm."""
    model, second = grid.model, k + q
    z = np.sort(0.496 - np.r_[0, np.geomspace(1e-3, 120, 6000)])
    modes = hc.solve_modes(model, np.hypot(*np.transpose([k, second])) * R, max(orders) + 1)
    h, v, dh, dv = (
        f(z, d)[:, orders, [0, 1]].T for d in (0, 1) for f in (modes.horizontal, modes.vertical)
    )
    c = k @ second / np.hypot(*k) / np.hypot(*second)
    rho_f = model.density_at(z) * grid.functions(z).T
    layers = (rho_f[:, 1:] + rho_f[:, :-1]) / 2 * np.diff(z)
    column = np.c_[np.cumsum(layers[:, ::-1], axis=1)[:, ::-1], np.zeros(len(rho_f))]
    along = q / np.hypot(*q) if q.any() else np.array([1.0, 0.0])
    horizontal = np.trapezoid(rho_f * (c * h[0] * h[1] + v[0] * v[1]), z)
    vertical = np.trapezoid(column * (c * dh[0] * h[1] + dv[0] * v[1]), z)
    poloidal = k @ along * horizontal + np.hypot(*q) * vertical
    return 1e-6 * np.stack([poloidal, k @ [along[1], -along[0]] * horizontal])


def flct(first, second, x, y, sigma, half, gains):
    """Fisher & Welsch's shift at one pixel, by a transform of its own box."""
    offsets = np.arange(1 - half, half + 1)
    weight = np.exp(-(offsets**2 + offsets[:, None] ** 2) / sigma**2)
    boxes = [image[np.ix_(y + offsets, x + offsets)].astype(float) for image in (first, second)]
    one, two = (np.fft.fft2((box - box.mean()) * weight) for box in boxes)
    c = abs(np.fft.fftshift(np.fft.ifft2(one.conj() * two * gains * gains[:, None])))
    j, i = np.unravel_index(c.argmax(), c.shape)
    c = c[j - 1 : j + 2, i - 1 : i + 2]
    cross = (c[2, 2] + c[0, 0] - c[0, 2] - c[2, 0]) / 4
    hessian = [[c[1] @ [1, -2, 1], cross], [cross, c[:, 1] @ [1, -2, 1]]]
    return [i - half, j - half] - np.linalg.solve(
        hessian, [c[1, 2] - c[1, 0], c[2, 1] - c[0, 1]]
    ) / 2


def gradient_moments(first, second):
    def derivative(image, taps):
        return [
            sum(
                t * (np.roll(image, -n, axis) - np.roll(image, n, axis))
                for n, t in enumerate(taps, 1)
            )
            for axis in (1, 0)
        ]

    n = np.arange(1, 6)
    tenth_order = np.linalg.solve(2.0 * n ** (2 * n[:, None] - 1), np.eye(5)[0])
    g1, g2 = derivative(first, [1]), derivative(second, [1])
    d1, d2 = derivative(first, tenth_order), derivative(second, tenth_order)
    matrix = [g1[a] * d2[b] + g2[a] * d1[b] for a in (0, 1) for b in (0, 1)]
    return np.array(matrix + [(g1[a] + g2[a]) * (first - second) for a in (0, 1)])


def cubic(image, x, y):
    """Keys' cubic convolution at one point."""

    def weights(position, count):
        d = abs(np.arange(count) - position)
        return np.where(d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, -0.5 * (d - 1) * (d - 2) ** 2 * (d < 2))

    return weights(y, image.shape[0]) @ image @ weights(x, image.shape[1])
