"""A solution of the wave equation, and the Doppler cubes that a telescope makes of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    MICROHERTZ,
    SOLAR_RADIUS,
    AnyArray,
    Complexes,
    Indices,
    InputError,
    Measure,
    aligned_zeros,
    brief_repr,
    centred,
    checked,
    plan,
    progress_bar,
    require_memory,
    run_workers,
    serial_blas,
    thread_count,
    to_array,
)
from ..formats import ArrayPixels
from ..observations import HMI_MTF, POSTEL, Cube, Place, Sight
from .driving import DRIVEN_BAND
from .flow_field import doppler_image
from .noise import (
    SPEED,
    box_wavevectors,
    checked_background,
    complex_noise,
    noise_colour,
    noise_power,
)
from .scene import Scene
from .wave_equation import WaveSolver, WaveWorld

#: The observer's Carrington longitude, in degrees.
_OBSERVER_LONGITUDE = 180.0
#: A patch may lie up to this many degrees from disc centre.
_GREATEST_ANGLE = 75.0


@dataclass(frozen=True, eq=False)
class WaveField:
    """The waves of one scene at the height seen. `simulate_waves` makes them.

    Attributes
    ----------
    scene : Scene
        The `Scene`.
    wavevectors : Indices
        The lattice points of the waves.
    velocity
        For each frequency bin, [with and without the flow, H and V, wavevector].
    """

    scene: Scene
    wavevectors: Indices
    velocity: dict[int, Complexes]
    cards: dict[str, Any]

    __repr__ = brief_repr

    @checked
    def observe(
        self,
        *,
        flow: bool = True,
        blur: float = HMI_MTF,
        angle: Measure = 0.0,
        azimuth: Measure = 0.0,
        delay: Measure = 0.0,
        amplitude: AnyArray | float = 1.0,
        coherent: AnyArray | float = 1.0,
        smear: Measure = 400.0,
        background: float = 1.0,
        threads: int | None = None,
    ) -> Cube:
        """A Doppler cube in m/s, positive away from the observer, with granulation's noise.

        It holds the flow's own Doppler signal, with its vertical part.

        Without `flow` it has the same sources and noise, in a Sun at rest and with no change of
        sound speed. That cube serves for noise subtraction.

        The telescope keeps exp(-kR / `blur`) of the amplitude on the sky.
        The patch lies `angle` degrees from disc centre, toward `azimuth` from west to north. Waves
        are seen late by `delay` (s) times 1 - cos(angle). `amplitude` [y, x] scales the waves but
        not the noise, as a magnetic field does. Granulation has `background` times the power that
        it has on the Sun, beside the waves'.

        A plage keeps only the share `coherent` [y, x] of the waves' power. The rest is moved in
        frequency at random, by `smear` rms, in microhertz. At 400 it lies on no ridge, and at 50
        it widens the lines.
        """
        import scipy.fft

        scene = self.scene
        threads = thread_count(threads)
        sight = checked_sight(angle, azimuth, blur)
        for name, values in (("amplitude", amplitude), ("coherent share", coherent)):
            if np.shape(values) not in ((), (scene.size,) * 2) or not np.isfinite(values).all():
                raise InputError(f"the {name} must be finite, and {scene.size} pixels a side")
        smear = float(to_array(smear, "uHz", "the smear")) * MICROHERTZ
        if not (0 <= np.min(coherent) <= np.max(coherent) <= 1 and smear >= 0):
            raise InputError("the coherent share must be from 0 to 1, and the smear not negative")
        require_memory("the simulation", 9.0 * scene.frames * scene.size**2)
        box = scene.box()
        side = round(box.side / scene.pixel)
        x = centred(scene.size, scene.pixel)
        k = box_wavevectors(side, box.side)
        resolution = 2 * np.pi / (scene.frames * scene.cadence)
        # This phase puts the box's centre in the middle of the image's first pixels.
        gain = np.exp(1j * x[0] * k.sum(axis=0) - sight.on_sky(*k) * SOLAR_RADIUS / blur)
        gain = (gain * SPEED * box.step * np.sqrt(resolution / (2 * np.pi))).astype(np.complex64)
        degree = np.hypot(*k) * SOLAR_RADIUS
        power = noise_power(degree, checked_background(background))
        grain = (np.sqrt(power) * np.exp(degree / HMI_MTF)).astype(np.float32)
        towards = sight.to_observer(x, x[:, None])
        weights = (-towards * amplitude).astype(np.float32)
        kept, lost = (np.sqrt(share, dtype=np.float32) for share in (coherent, 1 - coherent))
        delays = (1 - towards[2]).astype(np.float32)
        delays *= float(to_array(delay, "s", "the delay"))
        slots = self.wavevectors[:, 1] % side * side + self.wavevectors[:, 0] % side
        direction = (1j * self.wavevectors.T / np.hypot(*self.wavevectors.T)).astype(np.complex64)
        spectrum = np.zeros((scene.frames // 2 + 1, scene.size, scene.size), np.complex64)

        def make_worker() -> Callable[[int], int]:
            source, target = aligned_zeros((2, side, side + 4))[..., :side]
            to_space = plan(source, target, (0, 1), +1)

            def image(values: Complexes) -> Complexes:
                np.multiply(values, gain, out=source)
                to_space()
                return target[: scene.size, : scene.size]

            def seen(h: Complexes, v: Complexes) -> Complexes:
                grid = np.zeros(side * side, np.complex64)
                total = np.zeros((scene.size, scene.size), np.complex64)
                for part, weight in zip((*direction[:, : len(h)] * h, v), weights, strict=True):
                    grid[slots[: len(h)]] = part
                    total += weight * image(grid.reshape(side, side))
                return total

            def incoherent(index: int) -> Complexes:
                """The waves of a bin nearby, at a random phase."""
                random = np.random.default_rng([scene.seed, 9, index])
                other = round(index + random.normal() * smear / resolution)
                waves = self.velocity.get(other, self.velocity[index])[0 if flow else 1]
                return seen(*waves) * np.complex64(np.exp(2j * np.pi * random.random()))

            def work(index: int) -> int:
                if index in self.velocity:
                    spectrum[index] = kept * seen(*self.velocity[index][0 if flow else 1])
                    if lost.any():
                        spectrum[index] += lost * incoherent(index)
                    if delays.any():
                        spectrum[index] *= np.exp(np.complex64(1j * index * resolution) * delays)
                noise = complex_noise(np.random.default_rng([scene.seed, 6, index]), grain.shape)
                colour = noise_colour(index * resolution, scene.cadence)
                spectrum[index] += image(noise * (np.float32(colour) * grain))
                return 1

            return work

        run_workers(make_worker, range(1, (scene.frames + 1) // 2), threads)
        data = np.empty((scene.frames, scene.size, scene.size), np.float32)
        for row in range(scene.size):
            halved = spectrum[:, row].conj() / 2
            data[:, row] = scipy.fft.irfft(halved, scene.frames, 0, "forward", workers=threads)
        if flow:
            data += doppler_image(box, self.cards["SEEN"], 0.0, x, sight, blur)
        west, north = sight.position()
        observer = {"CRLN_OBS": _OBSERVER_LONGITUDE, "CRLT_OBS": 0.0}
        place = Place(POSTEL, (_OBSERVER_LONGITUDE + west, north), observer=observer, drift=0.0)
        cards = self.cards | {
            "CURVED": False,
            "FLOW": flow,
            "BACKGRND": background,
            "BLUR": blur if math.isfinite(blur) else "none",
        }
        return Cube(ArrayPixels(data), scene.pixel, scene.cadence, "the simulation", place, cards)


def checked_sight(angle: Measure = 0.0, azimuth: Measure = 0.0, blur: float = HMI_MTF) -> Sight:
    degrees = float(to_array(angle, "deg", "the angle"))
    if not (0 <= degrees <= _GREATEST_ANGLE and blur >= 100):
        raise InputError(
            f"the angle must be from 0 to {_GREATEST_ANGLE:g} deg, and the blur's kR 100 or more"
        )
    return Sight(math.radians(degrees), math.radians(to_array(azimuth, "deg", "the azimuth")))


@checked
def simulate_waves(
    scene: Scene,
    *,
    source_height: Measure = -0.13,
    source_force: float = 4.0,
    height: Measure = 0.1,
    damping: float = 0.85,
    threads: int | None = None,
    progress: bool = False,
) -> WaveField:
    """Solve the wave equation in a scene's steady flow and sound speed: eq. 17.

    Parameters
    ----------
    scene : Scene
        The `Scene`: a patch, its flow and a seed.
    source_height : quantity, str or number
        Where the random sources lie, in Mm; by default -0.13.
    source_force : float
        Each source is a vertical stress, and a vertical force of this times that for each Mm. It
        sets the lines' asymmetry: the default, 4, gives about the Sun's, and infinity is a force
        alone.
    height : quantity, str or number
        Where the waves are seen, in Mm; by default 0.1.
    damping : float
        The waves' own linewidths over the Sun's; by default 0.85. A Sun-like flow adds about the
        rest.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    WaveField
        The `WaveField`, whose `observe` gives Doppler cubes.
    """
    if scene.evolving:
        raise InputError("the wave equation takes a steady flow; use --physics modes for this one")
    heights = (float(to_array(z, "Mm", "a height")) for z in (source_height, height))
    world = WaveWorld(next(heights), source_force, next(heights), damping)
    resolution = 2 * np.pi / (scene.frames * scene.cadence)
    threads = thread_count(threads)
    low, high = DRIVEN_BAND[[0, -1]] / resolution
    bins = range(int(low) + 1, min(int(high) + 1, (scene.frames + 1) // 2))
    area = (scene.size * scene.pixel) ** 2
    require_memory("the simulation", area * (30.0 * len(bins) + 1.2e4 * threads))
    velocity = {}
    with serial_blas(), progress_bar("solving", len(bins), progress) as bar:
        solver = WaveSolver(scene.box(), scene.sound, world, scene.pixel, scene.seed)
        distinct = solver.lattice.distinct

        def make_worker() -> Callable[[int], int]:
            solve = solver.make_worker()

            def work(index: int) -> int:
                values = solve(index * resolution, index).reshape(2, 2, -1)
                velocity[index] = values[..., distinct[distinct < values.shape[-1]]]
                return 1

            return work

        run_workers(make_worker, reversed(bins), threads, bar)
    cards = {"BUNIT": "m/s", "PHYSICS": "waves", "SEED": scene.seed, "DAMPING": damping}
    cards |= {"SOURCE": world.source_height, "FORCE": str(source_force), "SEEN": world.height}
    return WaveField(scene, solver.lattice.images.reshape(-1, 2)[distinct], velocity, cards)
