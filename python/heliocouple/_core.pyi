import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Doubles = NDArray[np.float64]
_Integers = NDArray[np.int32]

HAS_OPENMP: bool
LEVELS: tuple[str, ...]
SLACK: int

class Engine:
    def __init__(self, level: str, threads: int) -> None: ...
    @property
    def threads(self) -> int: ...
    def list_pairs(
        self,
        points: _Integers,
        shifts: _Integers,
        first: _Floats,
        second: _Floats,
        *,
        same_ridge: bool,
        begin: int,
        end: int,
    ) -> _Integers: ...
    def line_profiles(
        self,
        lines: _Floats,
        own: _Floats,
        background: _Floats,
        *,
        first_bin: float,
        optimal: bool,
        profile: _Floats,
    ) -> None: ...
    def coupling_sums(
        self,
        field: _Floats,
        first_profile: _Floats,
        first_window: _Integers,
        second_profile: _Floats,
        second_window: _Integers,
        pairs: _Integers,
        leak: _Floats,
        *,
        offset: int,
        optimal: bool,
        unit: float,
        b: _Floats,
        g: _Floats,
    ) -> None: ...
    def depth_integrals(
        self, shapes: _Floats, where: _Integers, mix: _Floats, basis: _Floats, *, integrals: _Floats
    ) -> None: ...
    def kernel_rows(
        self,
        integrals: _Floats,
        points: _Integers,
        shifts: _Integers,
        position: _Floats,
        step: float,
        pairs: _Integers,
        *,
        rows: _Floats,
    ) -> None: ...
    def normal_equations(
        self,
        integrals: _Floats,
        points: _Integers,
        shifts: _Integers,
        position: _Floats,
        step: float,
        pairs: _Integers,
        b: _Floats,
        g: _Floats,
        *,
        matrix: _Doubles,
        totals: _Doubles,
    ) -> None: ...
    def prepare_frame(
        self,
        frame: _Floats,
        reference: _Floats,
        window: _Floats,
        *,
        centre: float,
        limit: float,
        part: int,
        out: _Floats,
    ) -> int: ...
    def decode_rice(
        self,
        data: NDArray[np.uint8],
        tiles: NDArray[np.int64],
        *,
        pixel_bytes: int,
        block: int,
        scale: float,
        zero: float,
        blank: int,
        out: _Floats,
    ) -> bool: ...
    def gradient_moments(self, cube: _Floats, *, sums: _Floats) -> None: ...
    def flct_shifts(
        self,
        cube: _Floats,
        level: _Floats,
        threshold: _Floats,
        low_pass: _Floats,
        *,
        half: int,
        sigma: float,
        correct_bias: bool,
        sums: _Floats,
    ) -> None: ...
    def remap(
        self, image: _Floats, points: _Doubles, transform: _Doubles, *, out: _Floats
    ) -> None: ...
