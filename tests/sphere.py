"""How a mode's Doppler shift weighs the flow against depth: in a sphere, and in our columns.

Each function gives the mean depth in Mm, and the shift that a uniform flow makes, over k u.
"""

import numpy as np
import scipy.linalg

import heliocouple as hc
from heliocouple.base import engine
from heliocouple.kernels import DepthGrid
from heliocouple.kernels.basis import cell_basis
from heliocouple.sun import ColumnSolver, ObservedSun, from_bundles

R = 696.0


def spherical_moments(degree, order, curved):
    """In the Cowling approximation, with gravity that falls as 1 / r^2 if `curved`."""
    model = hc.solar_model()
    faces = 0.45 - 140 * np.linspace(1, 0, 400) ** 2.2
    z, dz = (faces[1:] + faces[:-1]) / 2, np.diff(faces)
    r, cells = 1 + curved * z / R, np.eye(len(z), len(faces))
    mass, k = model.density_at(z) * r**2 * dz, (degree / R / r)[:, None]
    # The unknowns are V on the faces, held still at the bottom, and H in the cells.
    upper, nothing = np.roll(cells, 1, axis=1), np.zeros((len(z), len(z)))
    v = np.c_[((upper + cells) / 2)[:, 1:], nothing]
    h = np.c_[nothing, np.eye(len(z))]
    sideways = 2 * curved / (R * r[:, None]) * v - k * h
    squeeze = np.c_[((upper - cells) / dz[:, None])[:, 1:], nothing] + sideways
    lift = v.T * (mass * model.gravity / r**2) @ sideways
    stiffness = squeeze.T * (mass * model.sound_speed_at(z) ** 2) @ squeeze - lift - lift.T
    scale = np.r_[(mass + np.r_[mass[1:], 0]) / 2, mass] ** -0.5
    square, modes = scipy.linalg.eigh(stiffness * scale * scale[:, None])
    mode = modes[:, square > 0.9 * model.gravity * degree / R][:, order] * scale
    kernel = ((v @ mode) ** 2 + (h @ mode) ** 2) * mass / r
    return np.array([-np.average(z, weights=kernel), kernel.sum()])


def flat_over_curved(moments, degree, order):
    """The two solvers end the atmosphere differently, which this ratio does not feel."""
    return moments(degree, order, False) / moments(degree, order, True)


def column_moments(degree, order, curved):
    model = hc.solar_model()
    sun, grid = ObservedSun(model, curved, 0.1), DepthGrid.of(hc.Basis("bspline", 30, -100), model)
    column, seen = sun.column, sun.seen
    square = sun.resonances(np.array([float(degree)])).square[order, 0]
    cells, block = len(column.mass), np.ones((1, 16))
    solver = ColumnSolver(
        column, block * degree / R, block * square * (1 + 1e-4j), range(cells), cells, engine(1)
    )
    energy = (abs(from_bundles(solver.push(seen))[:, :2, 0, 0]) ** 2).sum(axis=1)
    kernel = cell_basis(grid, column, cells, curved)[0] @ energy / (column.mass @ energy)
    depth = np.linalg.lstsq(grid.functions(grid.height), -grid.height.clip(-100), rcond=None)[0]
    return np.array([kernel @ depth / kernel.sum(), kernel.sum()])
