"""Simulated cubes of a known flow, and maps of that flow."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base import (
    InputError,
    Measure,
    Reals,
    centred,
    checked,
    fourier_sum,
    hats,
    progress_bar,
    require_memory,
    serial_blas,
    thread_count,
    to_pixel,
    to_positive,
    to_side,
)
from ..formats import ArrayPixels
from ..maps import FLOW_FIELDS, FlowMaps, step_times
from ..observations import HMI_MTF, Cube, Sight
from ..sun import DEFAULT_HEIGHTS, OBSERVING_HEIGHT, ORDERS, checked_heights, solar_model
from .flow_field import BOX_RATIO, BoxFlow, Flow, Sound, doppler_image, random_flow
from .granulation import intensity_frames
from .modes import doppler_frames
from .noise import checked_background

#: The Doppler signal of a flow that changes is interpolated between this many times.
_FLOW_IMAGES = 25


@dataclass(frozen=True, eq=False)
class _SceneFields:
    """What a `Scene` holds, once its arguments are checked and converted."""

    flow: Flow
    evolving: bool
    seed: int
    size: int
    frames: int
    pixel: float
    cadence: float
    sound: Sound | None


class Scene(_SceneFields):
    """A patch to simulate, and the flow in it.

    Parameters
    ----------
    flow : Flow
        `flow(x, y, z, t)` returns (ux, uy) in m/s, for a row of x and a column of y in Mm from the
        centre, one height z in Mm and one time t in seconds. It is cut to qR <= 400, and u_z
        follows from mass conservation. By default it is `random_flow` with this seed.
    evolving : bool
        Whether the flow depends on t. Otherwise it is read only at t = 0.
    seed : int
        Of the waves and the granules too; by default 0.
    size : quantity, str or number
        The side, in pixels unless it has a unit; by default 400.
    frames : int
        By default 1920.
    pixel : quantity, str or number
        By default 0.486 Mm.
    cadence : quantity, str or number
        By default 45 s.
    sound : Sound
        `sound(x, y, z)` returns dc/c. Only `simulate_waves` takes it.
    """

    @checked
    def __init__(
        self,
        flow: Flow | None = None,
        *,
        evolving: bool = False,
        seed: int = 0,
        size: Measure = 400,
        frames: int = 1920,
        pixel: Measure = "0.486Mm",
        cadence: Measure = "45s",
        sound: Sound | None = None,
    ) -> None:
        step = to_pixel(pixel)
        size = to_side(size, step)
        if not (
            size >= 16 and frames >= 2 and seed >= 0 and 20 <= size * step <= 800 and step <= 4
        ):
            raise InputError(
                "a scene needs a side of 20 to 800 Mm, at least 16 pixels of at most 4 Mm, "
                "at least 2 frames, and a seed that is not negative"
            )
        super().__init__(
            flow=flow or random_flow(size * step, seed=seed),
            evolving=evolving,
            seed=seed,
            size=size,
            frames=frames,
            pixel=step,
            cadence=to_positive(cadence, "s", "the cadence", bare=False),
            sound=sound,
        )

    def box(self) -> BoxFlow:
        return BoxFlow(self.flow, solar_model(), round(BOX_RATIO * self.size) * self.pixel)

    def collect(self, frames: Iterator[Reals], cards: dict[str, Any], progress: bool) -> Cube:
        require_memory("the simulation", 4.0 * (self.frames + 1000) * self.size**2)
        data = np.empty((self.frames, self.size, self.size), np.float32)
        with serial_blas(), progress_bar("simulating", self.frames, progress) as bar:
            for target, frame in zip(data, frames, strict=True):
                target[:] = frame
                bar.update()
        cards |= {"SEED": self.seed, "CURVED": False}
        return Cube(ArrayPixels(data), self.pixel, self.cadence, "the simulation", cards=cards)


def _flow_images(scene: Scene) -> Iterator[Reals]:
    """The flow's own Doppler signal in each frame, as HMI would see it at disc centre."""
    box = scene.box()
    x = centred(scene.size, scene.pixel)
    times = np.arange(scene.frames) * scene.cadence
    nodes = np.linspace(0, times[-1], _FLOW_IMAGES if scene.evolving else 1)
    images = np.array([doppler_image(box, OBSERVING_HEIGHT, t, x, Sight(), HMI_MTF) for t in nodes])
    return (np.tensordot(share, images, 1) for share in hats(times, nodes).astype(np.float32))


@checked
def simulate(
    scene: Scene,
    *,
    orders: int = 4,
    damping: float = 0.7,
    background: float = 1.0,
    threads: int | None = None,
    progress: bool = False,
) -> Cube:
    """Simulate independent modes like the Sun's in a scene's flow.

    This takes flows that change. For steady ones, `simulate_waves` is closer to the Sun.

    Parameters
    ----------
    scene : Scene
        The `Scene`: a patch, its flow and a seed.
    orders : int
        How many ridges the flow carries; by default 4, which is f to p3. At least f to p7 are
        present.
    damping : float
        The modes' own widths over those that HMI sees; by default 0.7.
    background : float
        granulation's power beside the waves', over that on the Sun; by default 1.
    threads : int
        By default, every core.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    Cube
        A Doppler `Cube`, in m/s.
    """
    if scene.sound is not None:
        raise InputError("a change of sound speed needs the wave equation; give --physics waves")
    if not 1 <= orders <= ORDERS:
        raise InputError(f"from 1 to {ORDERS} orders can be advected, not {orders}")
    frames = doppler_frames(
        scene.box(),
        (scene.frames, scene.size),
        scene.pixel,
        scene.cadence,
        seed=scene.seed,
        orders=orders,
        damping=to_positive(damping, "", "the damping"),
        background=checked_background(background),
        evolving=scene.evolving,
        threads=thread_count(threads),
    )
    cards = {"BUNIT": "m/s", "ORDERS": orders, "DAMPING": damping, "BACKGRND": background}
    return scene.collect(map(np.add, frames, _flow_images(scene)), cards, progress)


@checked
def simulate_intensity(
    scene: Scene, *, lifetime: Measure = 400.0, noise: float = 0.05, progress: bool = False
) -> Cube:
    """Simulate granules that a scene's surface flow carries.

    Parameters
    ----------
    scene : Scene
        The `Scene`: a patch, its flow and a seed.
    lifetime : quantity, str or number
        The seconds in which their pattern fades by e; by default 400.
    noise : float
        Photon noise over their contrast; by default 0.05.
    progress : bool
        Whether to draw progress bars on a terminal or in a notebook; by default not.

    Returns
    -------
    Cube
        An intensity `Cube`.
    """
    frames = intensity_frames(
        scene.box(),
        (scene.frames, scene.size),
        scene.pixel,
        scene.cadence,
        seed=scene.seed,
        lifetime=to_positive(lifetime, "s", "the lifetime"),
        noise=noise,
        evolving=scene.evolving,
    )
    return scene.collect(frames, {"BUNIT": "DN/s"}, progress)


@checked
def true_maps(
    scene: Scene, *, heights: Measure = DEFAULT_HEIGHTS, time_steps: int | None = None
) -> FlowMaps:
    """Give a scene's own flow as maps.

    Parameters
    ----------
    scene : Scene
        The `Scene`: a patch, its flow and a seed.
    heights : quantity, str or number
        In Mm; by default those of `Inversion`.
    time_steps : int
        How many maps across the time; by default only its mean.

    Returns
    -------
    FlowMaps
        The `FlowMaps`, with errors of zero.
    """
    z = checked_heights(heights)
    x = centred(scene.size, scene.pixel)
    box = scene.box()
    if time_steps is not None and not 0 <= time_steps <= scene.frames:
        raise InputError(f"the time steps can number no more than the {scene.frames} frames")
    require_memory("the true maps", 80.0 * (time_steps or 24) * len(z) * scene.size**2)
    times = step_times(time_steps or (24 if scene.evolving else 1), scene.frames, scene.cadence)
    with serial_blas():
        fields = np.stack(
            [box.fields(z, t * scene.evolving, x, x).astype(np.float32) for t in times], axis=1
        )
    images: dict[str, Reals] = {}
    for name, image in zip(FLOW_FIELDS, fields if time_steps else fields.mean(axis=1), strict=True):
        images |= {name: image, f"{name}_ERR": np.zeros_like(image)}
    if scene.sound is not None:
        change = fourier_sum(box.sound_coefficients(scene.sound, z), box.points, box.step, x, x)
        images["SOUND"] = np.broadcast_to(change, images["UX"].shape).astype(np.float32)
        images["SOUND_ERR"] = np.zeros_like(images["SOUND"])
    settings = {"METHOD": "truth", "SEED": scene.seed, "PIXEL": scene.pixel}
    settings |= {"CADENCE": scene.cadence, "FRAMES": scene.frames}
    return FlowMaps(images, z, scene.pixel, times if time_steps else None, settings=settings)
