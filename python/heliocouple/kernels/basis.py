"""The functions of height on which the horizontal flow is expanded."""

from dataclasses import dataclass

import numpy as np

from ..base import InputError, Measure, Reals, checked, even_splines, require_choice, to_array
from ..sun import Column, SolarModel, acoustic_grid, gauss_nodes, unflattened

BASES = ("bspline", "chebyshev")
#: The core has room for this many.
_MOST_FUNCTIONS = 40


@dataclass(frozen=True)
class _BasisFields:
    """What a `Basis` holds, once its arguments are checked and converted."""

    kind: str
    functions: int
    bottom: float


class Basis(_BasisFields):
    """The functions of depth in which the flow is expanded.

    Parameters
    ----------
    kind : str
        "bspline" (the default) for cubic B-splines, or "chebyshev"; both are in acoustic depth.
    functions : int
        Their number; by default 11.
    bottom : quantity, str or number
        They run from the model's top down to this height in Mm, by default -20, and are constant
        below it.
    """

    @checked
    def __init__(self, kind: str = "bspline", functions: int = 11, bottom: Measure = -20.0) -> None:
        require_choice("the basis", kind, BASES)
        height = float(to_array(bottom, "Mm", "the basis's bottom"))
        if not (4 <= functions <= _MOST_FUNCTIONS and -100 <= height <= -2):
            raise InputError("a basis needs 4 to 40 functions, and a bottom from -100 to -2 Mm")
        super().__init__(kind=kind, functions=int(functions), bottom=height)


@dataclass(frozen=True, eq=False)
class DepthGrid:
    """A basis in a model, with a quadrature for every integral over height.

    `height` increases and `weight` is its dz.
    """

    basis: Basis
    model: SolarModel
    height: Reals
    weight: Reals

    @classmethod
    def of(cls, basis: Basis, model: SolarModel) -> "DepthGrid":
        bottom = max(basis.bottom, 0.9 * model.height[0])
        upper = acoustic_grid(model, bottom, np.linspace(1, 0, max(29, basis.functions)) ** 1.3)
        lower = -np.geomspace(-max(model.height[0], -150), -bottom, 5)
        return cls(basis, model, *gauss_nodes(np.r_[lower[:-1], upper], 4))

    def functions(self, height: Reals) -> Reals:
        """The basis functions, as [height, function]."""
        fractions = np.linspace(0, 1, 2000)
        depths = -acoustic_grid(self.model, self.basis.bottom, fractions)
        fraction = np.interp(-height, depths, fractions)
        count = self.basis.functions
        if self.basis.kind == "chebyshev":
            return np.polynomial.chebyshev.chebvander(2 * fraction - 1, count - 1)
        return even_splines(fraction, 0, 1, count)

    def columns(
        self, height: Reals, model: SolarModel | None = None, curved: bool = False
    ) -> Reals:
        """The integrals of rho f from each height to the top, as [height, function].

        The top is that of `model`, by default the grid's own. If that was flattened from a
        `curved` one, f is the flow that stands for the basis function there.
        """
        model = model or self.model
        fine = np.union1d(model.height, np.linspace(self.basis.bottom, 0, 400))
        true, radius = unflattened(fine, curved)
        values = self.functions(true) * (model.density_at(fine) / radius)[:, None]
        layers = (values[1:] + values[:-1]) / 2 * np.diff(fine)[:, None]
        above = np.r_[np.cumsum(layers[::-1], axis=0)[::-1], np.zeros_like(layers[:1])]
        return np.stack([np.interp(height, fine, column) for column in above.T], axis=1)

    @property
    def unity(self) -> Reals:
        """The coefficients of a flow that is 1 at every height."""
        count = self.basis.functions
        return np.eye(count)[0] if self.basis.kind == "chebyshev" else np.ones(count)

    @property
    def gram(self) -> Reals:
        """The integrals of f_i f_j dz."""
        values = self.functions(self.height)
        return values.T * (self.weight * (self.height > self.basis.bottom)) @ values


def cell_basis(grid: DepthGrid, column: Column, cells: int, curved: bool = False) -> Reals:
    """What multiplies the plain, the slope and the sound terms, as [3, function, cell]."""
    above = grid.columns(column.faces[: cells + 1], column.model, curved)
    above /= column.model.density_at(np.zeros(1))
    # Each cell keeps its own mass, shared among the functions as the true mass is.
    layers = np.diff(above, axis=0)
    shared = layers * (column.mass[:cells] / (layers @ grid.unity))[:, None]
    radius = unflattened(column.height[:cells, None], curved)[1]
    parts = (shared / radius, above[:-1] / 2, shared * column.sound_speed[:cells, None] ** 2)
    return np.ascontiguousarray(np.transpose(parts, (0, 2, 1)), np.float32)
