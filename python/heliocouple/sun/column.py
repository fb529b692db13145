"""The wave equation in one column of the Sun, at any wavenumber and frequency.

It needs no modes. Waves leave through an isothermal atmosphere at the top, and are absorbed at the
bottom.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..base import AnyArray, Complexes, Indices, Reals
from .model import SolarModel, acoustic_grid

#: The atmosphere is followed up to this height, in Mm. Short f modes keep several per cent of their
#: energy above the usual models' top.
_TOP = 1.0
#: It is followed for no more than this many scale heights.
_SCALE_HEIGHTS = 6.0
#: The ratio of specific heats in that atmosphere.
_ADIABATIC_INDEX = 5 / 3
#: The column ends at this height in Mm, or at the model's bottom.
_BOTTOM = -150.0
#: Its lowest third absorbs the waves, at a rate that grows to this fraction of their frequency.
_ABSORPTION = 0.15
#: A wave is taken to end where its amplitude, in energy, has fallen to this share of its peak.
_NEGLIGIBLE = 0.02


def scale_height(model: SolarModel) -> float:
    """That of the density in the isothermal atmosphere above a model, in Mm."""
    return float(model.sound_speed[-1] ** 2 / (_ADIABATIC_INDEX * model.gravity))


def with_atmosphere(model: SolarModel) -> SolarModel:
    """The model, continued upward by an isothermal atmosphere."""
    scale = scale_height(model)
    thickness = min(_TOP - model.height[-1], _SCALE_HEIGHTS * scale)
    if thickness <= 0:
        return model
    rise = np.linspace(0, thickness, 41)[1:]
    return replace(
        model,
        height=np.r_[model.height, model.height[-1] + rise],
        density=np.r_[model.density, model.density[-1] * np.exp(-rise / scale)],
        sound_speed=np.r_[model.sound_speed, np.full(len(rise), model.sound_speed[-1])],
    )


def to_bundles(values: AnyArray) -> NDArray[np.float32]:
    """[..., column] as the core's [..., real and imaginary, column]."""
    return np.stack([values.real, values.imag], axis=-2, dtype=np.float32)


def from_bundles(values: Reals) -> Complexes:
    return values[..., 0, :] + 1j * values[..., 1, :]


@dataclass(frozen=True, eq=False)
class Column:
    """A model with its atmosphere, cut into cells between `faces`, which run downward.

    `mass` is each cell's, in units of the photosphere's density times a Mm.
    """

    model: SolarModel
    faces: Reals
    mass: Reals

    @classmethod
    def of(
        cls, model: SolarModel, crossing: tuple[float, float], marks: Sequence[float]
    ) -> "Column":
        """Sound crosses a cell in the `crossing` times (s) at the top and at the bottom.

        `marks` are heights on which cells are to be centred.
        """
        model = with_atmosphere(model)
        share = np.linspace(0, 1, 4000)
        z = acoustic_grid(model, max(_BOTTOM, model.height[0]), share)
        time = -np.diff(z) / model.sound_speed_at((z[1:] + z[:-1]) / 2)
        index = np.r_[0, np.cumsum(time / np.interp(share[1:], (0, 1), crossing))]
        count = round(index[-1])
        exact = np.interp(-np.sort(marks)[::-1], -z, index)
        middles, first = np.unique(np.floor(exact).clip(1, count - 2) + 0.5, return_index=True)
        wanted = np.interp(range(count + 1), [0, *middles, count], [0, *exact[first], index[-1]])
        faces = np.interp(wanted, index, z)
        thickness = -np.diff(faces)
        middle = (faces[1:] + faces[:-1]) / 2
        return cls(
            model, faces, thickness * model.density_at(middle) / model.density_at(np.zeros(1))
        )

    @functools.cached_property
    def height(self) -> Reals:
        return (self.faces[1:] + self.faces[:-1]) / 2

    @functools.cached_property
    def thickness(self) -> Reals:
        return -np.diff(self.faces)

    @functools.cached_property
    def sound_speed(self) -> Reals:
        return self.model.sound_speed_at(self.height)

    def cell(self, height: float) -> int:
        return int(abs(self.height - height).argmin())

    def level_mass(self, levels: Sequence[int]) -> Reals:
        """The mass that each of some cells stands for, by the trapezoidal rule."""
        return self.mass[list(levels)] * (np.gradient(levels) if len(levels) > 1 else 1)

    def reach(self, wavenumber: Reals, frequency: Reals | float) -> Indices:
        """How many cells, from the top, hold any of each wave's energy."""
        k = np.asarray(wavenumber, np.float32)[..., None]
        vertical = np.asarray(frequency, np.float32)[..., None] / self.sound_speed.astype(
            np.float32
        )
        decay = np.sqrt(np.maximum(k**2 - vertical**2, 0)) * self.thickness.astype(np.float32)
        level = np.log(self.mass / self.thickness, dtype=np.float32) / 2 - decay.cumsum(axis=-1)
        held = level > level.max(axis=-1, keepdims=True) + math.log(_NEGLIGIBLE)
        return len(self.mass) - held[..., ::-1].argmax(axis=-1)

    @functools.cached_property
    def medium(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """As the core takes it: the cells, and the isothermal atmosphere above them."""
        model = self.model
        density = model.density[-1] / model.density_at(np.zeros(1))[0]
        top = model.gravity, density, model.sound_speed[-1] ** 2, 1 / scale_height(model)
        absorber = _ABSORPTION * np.clip(3 * self.height / self.faces[-1] - 2, 0, 1) ** 2
        parts = (self.thickness, self.mass, self.sound_speed**2, absorber)
        return np.stack(parts, axis=1, dtype=np.float32), np.array(top, np.float32)


class ColumnSolver:
    """The equation at each `wavenumber` and `square` = w^2 + i w Gamma, both [block, column].

    Fields and forces are held in the cells of `levels`, and only in each block's top `counts` of
    them, as [level of a block, part, side, 2, column]. The parts are H, V, D = dV/dz - k H and
    dH/dz. The sides are independent solutions. If the waves are `shallow`, none reaches below its
    block's levels, and the cells down there are passed over.
    """

    def __init__(
        self,
        column: Column,
        wavenumber: Reals,
        square: Complexes,
        levels: Sequence[int],
        counts: Indices | int,
        core: _core.Engine,
        shallow: bool = False,
    ) -> None:
        self.starts = np.r_[0, np.cumsum(np.broadcast_to(counts, len(square)))].astype(np.int32)
        self._solve = functools.partial(
            core.solve_columns,
            *column.medium,
            self.starts,
            np.ascontiguousarray(wavenumber, np.float32),
            to_bundles(square),
            shallow=shallow,
            levels=np.array(levels, np.int32),
            roots=np.sqrt(column.level_mass(levels), dtype=np.float32),
        )

    def solve(
        self,
        cell: int,
        source: Reals | None,
        force: Reals | None = None,
        field: Reals | None = None,
    ) -> Reals:
        """`source` [block, part, side, 2, column] acts in one `cell`, and `force` at all levels.

        `force` is over the root of each level's mass, so that its norm is that of an energy. Unless
        a `field` is given to fill, the result has one side and three parts.
        """
        if field is None:
            field = np.empty((self.starts[-1], 3, 1, 2, _core.BLOCK), np.float32)
        self._solve(source_cell=cell, source=source, force=force, field=field)
        return field

    def push(self, cell: int, force: Complexes | complex = 1) -> Reals:
        """The field of an upward force [block, column] in one cell."""
        source = np.zeros((len(self.starts) - 1, 3, 1, 2, _core.BLOCK), np.float32)
        source[:, 1, 0] = to_bundles(np.atleast_1d(force))
        return self.solve(cell, source)

    def at_level(self, field: Reals, level: int) -> Complexes:
        """One level of a field, as [block, part, side, column]."""
        return from_bundles(field[self.starts[:-1] + level])
