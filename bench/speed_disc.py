"""The sections of speed.py on the whole disc: its cost, and its accuracy from frames to mosaic."""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.io import fits

import heliocouple as hc
from cubes import Cubes, scene_of
from heliocouple.maps import tile_maps
from heliocouple.observations import POSTEL, TILE_SCALE, TILE_SIZE, Place, TilePlan, read_series
from scoring import heading
from speed_images import hmi_frames
from timing import best, command, report, require

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import turning_sun as sun

#: The frames of 8 hours, the tiles of a disc, and the discs of 16 years.
FRAMES, TILES, DISCS = 640, 25, 16 * 365.25 * 3


def disc(cubes: Cubes) -> None:
    """The cost of a disc is that of its parts on one core, times their numbers."""
    paths, folder = hmi_frames(cubes.folder), cubes.folder
    plan = TilePlan.of(
        read_series(paths, False), folder / "tiles", "disc", TILE_SIZE, TILE_SCALE, "snodgrass"
    )
    tiles = np.empty((TILES, TILE_SIZE, TILE_SIZE), np.float32)
    remapping = best(lambda: plan.tracker.remap(0, range(TILES), tiles), 7)
    require(np.nanstd(tiles[12]) > 500, "the central tile")
    unpacking = best(lambda: fits.getdata(paths[0]), 7)

    def tracking(count: int) -> tuple[float, float]:
        with tempfile.TemporaryDirectory(dir=folder) as work:
            line = ("track", *paths[:count], "--tiles", "disc", "-o", work, "--threads", "1")
            return command(*line, repeats=1)

    (short, least), (long, memory) = tracking(5), tracking(20)

    def tile() -> hc.Cube:
        scene = hc.Scene(lambda x, y, z, t: (0, 0), size=TILE_SIZE, frames=FRAMES, pixel=TILE_SCALE)
        place = Place(POSTEL, (114.0, 24.0), observer={"CRLN_OBS": 90.0, "CRLT_OBS": 3.0})
        cube = hc.simulate(scene, orders=1)
        return replace(cube, place=place, cards=cube.cards | {"APODIZE": "square"})

    out = folder / "maps.fits"
    line = ("flows", cubes.kept("tile", tile), "-o", out, "--overwrite", "--threads", "1")
    (mapping, peak), maps = command(*line, repeats=1), hc.read_maps(out)
    hc.write_maps(
        maps := tile_maps(hc.solve_flows(line[1]), 1),
        small := folder / "tile_maps.fits",
        overwrite=True,
    )
    moved = [
        replace(maps, place=replace(maps.place, value=at, drift=0.0)) for at in plan.tracker.centres
    ]
    start = time.process_time()
    hc.mosaic_maps(moved)
    parts = np.array([(long - short) / 15 * FRAMES, mapping * TILES, time.process_time() - start])
    heading("the disc, on one core", "measured")
    report("25 tiles over astropy's decompression", f"{remapping / unpacking:.2f}")
    report("`track --tiles`: memory at 20 frames over that at 5", f"{memory / least:.2f}")
    report("seconds for 8 hours: tracking, flows, mosaic", ", ".join(f"{s:.0f}" for s in parts))
    report("peak memory: tracking, flows", f"{memory:.2f} GB, {peak:.2f} GB")
    sizes = FRAMES * tiles.nbytes / 1e9, TILES * small.stat().st_size / 1e9
    report("disk: the tiles' cubes, their maps", "{:.1f} GB, {:.1f} GB".format(*sizes))
    report("16 years of HMI", f"{parts.sum() * DISCS / 86400:.0f} core-days")


def turning(cubes: Cubes) -> None:
    """A day's flow at latitude 45, painted for 8 hours on cut-outs with pixels of 0.8 arcsec."""
    cube = hc.read_cube(cubes.waves(1, **sun.VIEW).read(0, FRAMES), pixel="0.972Mm", cadence="45s")
    with tempfile.TemporaryDirectory(dir=cubes.folder) as work:
        cards = {"CDELT1": 0.8, "CDELT2": 0.8, "CRPIX1": 224.5, "CRPIX2": 1180.5}
        frames = sun.paint(cube, Path(work), 448, **cards)
        maps, _ = hc.map_disc(
            frames, Path(work, "tiles"), tiles=sun.tile_centres(76), size=112, scale="0.972Mm",
            centre_to_limb=False,
        )  # fmt: skip
    true, x, y = sun.truth_on(maps, hc.true_maps(scene_of(1)), "DIV")
    regions = {
        "the tiles' centres": np.hypot(abs(x) - 38, abs(y) - 38) < 22,
        "their overlaps": (np.minimum(abs(x), abs(y)) < 10) & (np.maximum(abs(x), abs(y)) < 70),
    }
    heading("mosaic of four tiles: divergence", "r, slope")
    for name, where in regions.items():
        pair = true[where], maps.plane("DIV")[where]
        report(name, f"{np.corrcoef(*pair)[0, 1]:.3f}, {np.polyfit(*pair, 1)[0]:.2f}")
