"""Times LCT against pyflct, and tracking against SunPy."""

import os
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from astropy.io import fits
from scipy import ndimage

import heliocouple as hc
from cubes import Cubes
from heliocouple.formats import tai_text, utc_text
from scoring import cells, heading
from timing import best, command, require


def lct_speed(cubes: Cubes) -> None:
    import pyflct

    folder = cubes.folder
    paths = {frames: folder / f"granules{frames}.fits" for frames in (250, 1000)}
    for frames, path in paths.items():
        if not path.exists():
            hc.write_cube(hc.simulate_intensity(hc.Scene(frames=frames)), path)
    cube = hc.read_cube(paths[1000])

    def moving() -> hc.Cube:
        """The same granules, carried by 1 to 3 pixels a frame."""
        steps = np.random.default_rng(0).integers(1, 4, (1000, 2)) * [1, -1]
        places = np.cumsum(steps.repeat(10, axis=0)[:1000], axis=0)
        frames = [np.roll(f, place, (0, 1)) for f, place in zip(cube.read(), places, strict=True)]
        return hc.read_cube(np.array(frames), pixel="0.486Mm", cadence="45s")

    def run(path: Path, method: str, *more: str) -> tuple[float, float]:
        options = ("--overwrite", "--method", method, "--threads", "1", *more)
        return command("lct", path, "-o", folder / "maps.fits", *options, repeats=1)

    def race(path: Path, low_pass: float | None) -> str:
        pair = hc.read_cube(path).read(0, 2)
        theirs = partial(pyflct.flct, *pair.astype(float), 45, 0.486e6, 4, quiet=True, kr=low_pass)
        two = hc.read_cube(pair, pixel="0.486Mm", cadence="45s")
        ours = hc.track_granules(two, "flct", low_pass=low_pass)["UX"][0]
        known = np.isfinite(ours)
        require(np.corrcoef(ours[known], theirs()[0][known])[0, 1] > 0.999, f"FLCT on {path}")
        more = ("--low-pass", str(low_pass)) if low_pass else ()
        # A shared machine's speed drifts, so the rivals take turns.
        rounds = [(999 * best(theirs, 3), run(path, "flct", *more)[0]) for _ in range(2)]
        reference, seconds = np.min(rounds, axis=0)
        return f"{reference / seconds:.0f} ({seconds:.1f} s)"

    heading("On 400 x 400 x 1000", "measured")
    cells("pyflct (999 times one pair) over `--method flct`", race(paths[1000], None))
    cells("the same with `--low-pass 0.5`", race(paths[1000], 0.5))
    cells("the same for shifts of 1 to 3 pixels", race(cubes.kept("granules-moving", moving), None))
    memory, shorter = (run(paths[frames], "flct")[1] for frames in (1000, 250))
    cells("memory at 1000 frames over that at 250", f"{memory / shorter:.2f} ({memory:.2f} GB)")
    cells("`--method unbiased`", f"{run(paths[1000], 'unbiased')[0]:.1f} s")


def hmi_frames(folder: Path) -> list[Path]:
    """Twenty Rice-compressed frames of HMI's size."""
    paths = [folder / f"frame{slot}.fits" for slot in range(20)]
    if paths[-1].exists():
        return paths
    noise = np.random.default_rng(0).normal(size=(4096, 4096))
    image = (ndimage.gaussian_filter(noise, 2) * 5000).astype(np.int16)
    cards = {"CTYPE1": "HPLN-TAN", "CTYPE2": "HPLT-TAN", "CUNIT1": "arcsec", "CUNIT2": "arcsec"}
    cards |= {"CDELT1": 0.504, "CDELT2": 0.504, "CRPIX1": 2040, "CRPIX2": 2050, "CROTA2": 179.93}
    cards |= {"CRLN_OBS": 90.0, "CRLT_OBS": 3.0, "DSUN_OBS": 1.48e11, "RSUN_REF": 6.96e8}
    for slot, path in enumerate(paths):
        cards |= {"T_REC": tai_text(1.2e9 + 45 * slot), "DATE-OBS": utc_text(1.2e9 + 45 * slot)}
        fits.CompImageHDU(image, fits.Header(list(cards.items()))).writeto(path, overwrite=True)
    return paths


def track_speed(cubes: Cubes) -> None:
    import astropy.units as u
    import sunpy.map
    from astropy.coordinates import SkyCoord

    paths = hmi_frames(cubes.folder)

    def ours() -> np.ndarray:
        return hc.track_frames(paths, lon=100, lat=15, rate="carrington").read()[0]

    def theirs() -> np.ndarray:
        frame = sunpy.map.Map(os.fspath(paths[0]))
        observer = frame.observer_coordinate
        centre = SkyCoord(
            100 * u.deg,
            15 * u.deg,
            frame="heliographic_carrington",
            obstime=frame.date,
            observer=observer,
        )
        scale = [0.04, 0.04] * u.deg / u.pix
        header = sunpy.map.make_fitswcs_header(
            (400, 400), centre, scale=scale, projection_code="ARC"
        )
        return frame.reproject_to(header).data

    with warnings.catch_warnings(action="ignore"):
        require(np.corrcoef(ours().ravel(), theirs().ravel())[0, 1] > 0.99, "the tracked frame")
        seconds, reference = best(ours) / len(paths), best(theirs)
    heading("From a Rice frame of 4096 x 4096 to 400 x 400", "measured")
    cells(
        "SunPy's `reproject_to` over `track_frames`",
        f"{reference / seconds:.0f} ({seconds * 1e3:.0f} ms)",
    )


SECTIONS = (lct_speed, track_speed)
