"""The examples that end each command's help."""

_LINES = {
    "demo": ["-o demo"],
    "simulate": ["-o cube.fits --truth truth.fits --size 100 --pixel 1.4Mm --frames 640"],
    "flows": ["cube.fits -o maps.fits", "frames -o maps.fits --lon 125.9 --lat -7.2"],
    "check": ["cube.fits -o report.png"],
    "paper": ["cube.fits --against lct.fits -o paper"],
    "lct": ["intensity.fits -o lct.fits", "frames -o lct.fits --lon 125.9 --lat -7.2"],
    "compare": ["maps.fits lct.fits -o comparison.png"],
    "plot": [
        "maps.fits -o maps.png --height -2 --field UZ,UZ_ERR",
        "maps.fits -o maps.png --field DIV --over magnetogram.fits",
        "series.fits -o movie.gif",
    ],
    "track": ["frames -o cube.fits --lon 125.9 --lat -7.2"],
    "fetch": ["2014-03-01T12:00 -o frames --hours 24 --lon 125.9 --lat -7.2"],
    "mosaic": ["results -o mosaic.fits --centre-to-limb"],
    "disc": ["frames -o disc.fits --workers 4"],
    "batch": ["cubes -o results --save-equations"],
    "stack": ["results -o cell.fits", "results -o cell.fits --inflows --latitudes -60,-20,20,60"],
    "statistics": ["results -o moments.fits", "disc.fits.tiles -o moments.fits"],
    "join": ["day1.fits day2.fits day3.fits -o series.fits"],
    "info": ["cube.fits"],
}
EXAMPLES = {
    name: "\n".join(f"heliocouple {name} {line}" for line in lines)
    for name, lines in _LINES.items()
}
