import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Doubles = NDArray[np.float64]
_Integers = NDArray[np.int32]

VERSION: str
HAS_OPENMP: bool
LEVELS: tuple[str, ...]
SLACK: int
SHAPES: int
BLOCK: int
TERMS: int
MODES_A_BLOCK: int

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
        own: _Floats,
        power: _Floats,
        *,
        first_bin: float,
        taper: float,
        optimal: bool,
        profile: _Floats,
    ) -> None: ...
    def pair_weights(
        self,
        first: _Floats,
        second: _Floats,
        where: _Integers,
        spans: _Integers,
        edges: _Floats,
        *,
        offset: int,
        probe: bool,
        unit: float,
        weights: _Floats,
        moments: _Floats,
    ) -> None: ...
    def coupling_sums(
        self,
        field: _Floats,
        first: _Integers,
        second: _Integers,
        rows: _Integers,
        spans: _Integers,
        weights: _Floats,
        moments: _Floats,
        pairs: _Integers,
        leak: _Floats,
        *,
        offset: int,
        b: _Floats,
        g: _Floats,
    ) -> None: ...
    def paper_sums(
        self,
        field: _Floats,
        first_profile: _Floats,
        first_window: _Integers,
        second_profile: _Floats,
        second_window: _Integers,
        pairs: _Integers,
        *,
        offset: int,
        unit: float,
        b: _Floats,
        g: _Floats,
    ) -> None: ...
    def depth_integrals(
        self, shapes: _Floats, where: _Integers, basis: _Floats, *, integrals: _Floats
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
        reach: int,
        flow: _Doubles,
        sound: _Doubles,
        totals: _Doubles,
    ) -> None: ...
    def solve_columns(
        self,
        layers: _Floats,
        top: _Floats,
        starts: _Integers,
        wavenumber: _Floats,
        square: _Floats,
        *,
        levels: _Integers,
        roots: _Floats,
        shallow: bool,
        source_cell: int,
        source: _Floats | None,
        force: _Floats | None,
        field: _Floats,
    ) -> None: ...
    def wave_power(
        self,
        layers: _Floats,
        top: _Floats,
        wavenumber: _Floats,
        frequency: _Floats,
        depths: _Integers,
        unknowns: _Floats,
        *,
        seen: int,
        power: _Floats,
    ) -> None: ...
    def window_waves(
        self,
        field: _Floats,
        starts: _Integers,
        matrices: _Floats,
        near: _Integers,
        windowed_starts: _Integers,
        *,
        windowed: _Floats,
    ) -> None: ...
    def overlap_integrals(
        self,
        field: _Floats,
        starts: _Integers,
        where: _Integers,
        weights: _Floats,
        frequency: _Floats,
        basis: _Floats,
        *,
        integrals: _Floats,
    ) -> None: ...
    def spread_gradients(
        self,
        field: _Floats,
        starts: _Integers,
        level: int,
        slots: _Integers,
        wavevector: _Floats,
        *,
        planes: _Floats,
    ) -> None: ...
    def advect(self, gradients: _Floats, flow: _Floats, *, planes: _Floats) -> None: ...
    def gather_forces(
        self,
        planes: _Floats,
        starts: _Integers,
        level: int,
        slots: _Integers,
        wavevector: _Floats,
        *,
        flow_scale: float,
        sound_scale: float,
        force: _Floats,
    ) -> None: ...
    def screen_frames(
        self,
        cube: _Floats,
        reference: _Floats,
        window: _Floats,
        sample: _Integers,
        *,
        limit: float,
        most_bad: int,
        means: _Floats,
        bad: _Integers,
        lacking: _Integers,
    ) -> None: ...
    def window_frames(
        self,
        cube: _Floats,
        means: _Floats,
        window: _Floats,
        *,
        left: int,
        top: int,
        total: _Floats,
        image: _Floats,
    ) -> None: ...
    def part_frames(self, transform: _Floats, slots: _Integers, *, series: _Floats) -> None: ...
    def detrend_series(
        self,
        series: _Floats,
        trend: _Floats,
        gain: _Floats,
        fill: _Floats,
        *,
        first: int,
        block: _Floats,
    ) -> None: ...
    def keep_bins(self, transform: _Floats, *, first_bin: int, field: _Floats) -> None: ...
    def copy_planes(
        self,
        field: _Floats,
        modes: _Integers,
        slots: _Integers,
        gain: _Floats | None,
        *,
        first_bin: int,
        to_planes: bool,
        planes: _Floats,
    ) -> None: ...
    def remove_projection(
        self, share: _Floats, lean: _Floats, weights: _Floats, *, field: _Floats, power: _Floats
    ) -> None: ...
    def product(self, left: _Floats, right: _Floats, *, out: _Floats) -> None: ...
    def mean_power(self, field: _Floats, *, power: _Floats) -> None: ...
    def swap_bytes(self, values: _Floats) -> None: ...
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
    def decode_quantised(
        self,
        data: NDArray[np.uint8],
        tiles: NDArray[np.int64],
        levels: NDArray[np.float64],
        dither: _Floats,
        *,
        block: int,
        seed: int,
        keeps_zeros: bool,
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
        self, image: _Floats, points: _Floats, transform: _Doubles, *, out: _Floats
    ) -> None: ...
