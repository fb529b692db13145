"""Gets HMI's frames from JSOC, through drms."""

import itertools
import math
import re
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base import (
    SOLAR_RADIUS,
    InputError,
    Measure,
    PathLike,
    at_home,
    brief_repr,
    check_output,
    checked,
    make_folder,
    progress_bar,
    require_choice,
    to_positive,
    warn,
)
from ..formats import Keywords, parse_time, tai_text
from ..observations import LOW_COVERAGE, spoiled_by, to_centre
from . import network
from .network import download_frame, patiently

#: Each series that can be asked for, and the segment that holds its image.
SERIES = {"hmi.V_45s": "Dopplergram", "hmi.Ic_45s": "continuum", "hmi.M_45s": "magnetogram"}
#: HMI's pixel, in arcseconds.
_PIXEL = 0.504
#: The Sun's greatest radius, in arcseconds.
_RADIUS = 977.0
#: The bytes that a compressed pixel takes.
_BYTES = 1.4
#: A cut-out holds the patch however it is turned, and this many arcseconds more for its drift.
_MARGIN = 80.0
#: One export holds no more frames than this, so that a failure costs little.
_FRAMES_AN_EXPORT = 320
#: JSOC's status of a finished export.
_READY = 0
#: Its statuses of an export that is under way.
_PENDING = (1, 2)
#: Its status of an export that failed, for good or through a passing fault.
_FAILED = 4
#: Such an export is asked for this many times in all.
_TRIES = 4
#: Its status of an export that it does not know.
_UNKNOWN = 6
#: Its status of a refusal because the user has another export under way.
_BUSY = 7
#: An export is given up after this many seconds.
_LONGEST_EXPORT = 6 * 3600.0
#: While another export runs, JSOC is asked again each minute, up to this many times.
_MOST_REFUSALS = 180
#: The user is told after this many refusals.
_REFUSALS_IN_SILENCE = 3
#: A query lists no more runs of records than this, to stay within the length of an address.
_MOST_SPANS = 60
#: The series' cadence in seconds, and the share of its slots below which the user is warned.
_CADENCE = 45.0


def _client(server: str | None) -> Any:
    try:
        import drms
    except ImportError as error:
        raise InputError("fetch needs drms: pip install drms") from error
    if server is None:
        return drms.Client()
    if not re.match(r"https?://", server):
        raise InputError(f"{server}: a server's address starts with http:// or https://")
    base = server.rstrip("/") + "/"
    programs = {"cgi_jsoc_info": "jsoc_info", "cgi_jsoc_fetch": "jsoc_fetch"}
    return drms.Client(
        drms.ServerConfig(
            name=base, cgi_baseurl=base + "cgi-bin/ajax/", http_download_baseurl=base, **programs
        )
    )


@dataclass(frozen=True, eq=False)
class FetchPlan:
    """What `plan_fetch` found.

    Attributes
    ----------
    files
        A path for each T_REC that holds an image.
    missing
        The T_REC of those that are not there yet.
    gigabytes
        About how much is still to come.
    absent : int
        How many records hold no usable image.
    """

    client: Any
    series: str
    process: dict[str, Any] | None
    files: dict[str, Path]
    absent: int
    frame_bytes: float

    __repr__ = brief_repr

    @property
    def missing(self) -> list[str]:
        return [record for record, path in self.files.items() if not path.exists()]

    @property
    def gigabytes(self) -> float:
        return len(self.missing) * self.frame_bytes / 1e9

    def _submit(self, records: str, email: str) -> Any:
        """JSOC allows a user one export at a time, and another may run for an hour."""
        ask = partial(
            self.client.export, records, method="url", protocol="fits", email=email,
            process=self.process, filenamefmt=f"{self.series}.{{T_REC:A}}.{{segment}}",
        )  # fmt: skip
        for attempt in range(_MOST_REFUSALS):
            if (request := patiently("the export", ask)).status != _BUSY:
                return request
            if attempt == _REFUSALS_IN_SILENCE:
                warn("JSOC is busy with another of your exports; waiting for that to end")
            time.sleep(network.WAITS[min(attempt, len(network.WAITS) // 2 + 1)])
        raise InputError(
            "JSOC has been busy with another of your exports for hours; run again later"
        )

    def _records(self, wanted: list[str]) -> str:
        """A query for just these records. For a day, a repeated query gets the same export."""
        number = {record: i for i, record in enumerate(self.files)}
        runs = itertools.groupby(enumerate(wanted), lambda item: number[item[1]] - item[0])
        spans = [[record for _, record in run] for _, run in runs]
        if len(spans) > _MOST_SPANS:
            spans = [wanted]
        listed = ",".join(span[0] if len(span) == 1 else f"{span[0]}-{span[-1]}" for span in spans)
        return f"{self.series}[{listed}]{{{SERIES[self.series]}}}"

    def _export(self, records: str, email: str, note: Path) -> Any:
        """A finished export, or the last of several that failed."""
        for wait in network.WAITS[: _TRIES - 1]:
            if (request := self._finished(records, email, note)).status != _FAILED:
                return request
            note.unlink(missing_ok=True)
            time.sleep(wait)
        return self._finished(records, email, note)

    def _finished(self, records: str, email: str, note: Path) -> Any:
        """An export that has ended. Its number is noted, so that a later run need not ask again."""
        request = None
        if note.exists():
            request = patiently(
                "asking after an export", lambda: self.client.export_from_id(note.read_text())
            )
        if request is None or request.status not in (_READY, *_PENDING):
            request = self._submit(records, email)
        if request.id:
            note.write_text(request.id)
        began = time.monotonic()
        asked = 0
        while not patiently("asking after an export", request.has_finished):
            lost = request.status == _UNKNOWN and asked >= len(network.WAITS)
            if lost or time.monotonic() - began > _LONGEST_EXPORT:
                raise InputError(f"JSOC has not finished the export {request.id}; run again later")
            time.sleep(network.WAITS[min(asked, len(network.WAITS) // 2)])
            asked += 1
        return request

    def download(self, email: str, progress: bool = False) -> list[Path]:
        """Get the files that are not there yet. `email` must be registered with JSOC."""
        import drms

        folder = next(iter(self.files.values())).parent
        missing = self.missing
        make_folder(folder)
        check_output(folder / "frames.fits", True, self.gigabytes * 1e9)
        # The runs are cut from all the records, so that they are the same when a fetch is resumed.
        every = list(self.files)
        runs = [every[i : i + _FRAMES_AN_EXPORT] for i in range(0, len(every), _FRAMES_AN_EXPORT)]
        with progress_bar("downloading", len(missing), progress) as bar:
            for run in (run for run in runs if set(run) & set(missing)):
                records = self._records(
                    [record for record in run if not self.files[record].exists()]
                )
                note = folder / f".export-{self.files[run[0]].stem}"
                try:
                    table = self._export(records, email, note).urls
                except drms.DrmsExportError as error:
                    note.unlink(missing_ok=True)
                    raise InputError(f"JSOC refused the export of {records}: {error}") from error
                urls = {
                    record: url
                    for record in run
                    for text, url in zip(table.record, table.url, strict=True)
                    if record in text
                }
                for record in (record for record in run if record in missing and record in urls):
                    try:
                        patiently(
                            f"downloading {urls[record]}",
                            partial(download_frame, urls[record], self.files[record]),
                        )
                    except InputError as error:
                        if getattr(error.__cause__, "code", None) == 404:  # Exports expire.
                            note.unlink(missing_ok=True)
                        raise
                    bar.update()
                note.unlink(missing_ok=True)
        if len(left := self.missing) == len(self.files):
            raise InputError(f"JSOC's export of {self.series} was empty; try again later")
        if left:
            warn(
                f"JSOC's export lacked {len(left)} of {len(self.files)} frames; run again for them"
            )
        return [path for path in self.files.values() if path.exists()]


def _cut_out(table: Any, lon: Measure, lat: Measure, side: float) -> dict[str, Any]:
    """The options of JSOC's im_patch for a box that follows a patch `side` Mm wide."""
    middle = len(table) // 2
    longitude, latitude = to_centre(lon, lat)
    meridian = float(table.CRLN_OBS.iloc[middle])
    west = (longitude - meridian + 180) % 360 - 180
    if not (abs(west) < 80 and abs(latitude) < 80):
        raise InputError(
            f"that patch is at or behind the limb; disc centre is at longitude {meridian:.1f}"
        )
    box = round(min(math.sqrt(2) * side / SOLAR_RADIUS, 2) * _RADIUS + _MARGIN)
    where = {
        "t_ref": table.T_REC.iloc[middle],
        "locunits": "stony",
        "x": round(west, 3),
        "y": latitude,
    }
    # The box is tracked, and its pixels are neither shifted nor cropped.
    return where | {"boxunits": "arcsec", "width": box, "height": box, "t": 0, "r": 0, "c": 0}


@checked
def plan_fetch(
    start: Any,
    folder: PathLike,
    *,
    hours: Measure = 8.0,
    series: str = "hmi.V_45s",
    lon: Measure = None,
    lat: Measure = None,
    side: Measure = 194.4,
    server: str | None = None,
) -> FetchPlan:
    """Ask JSOC which frames there are, and download nothing yet.

    This has not been run against JSOC itself.

    Parameters
    ----------
    start
        A date, in UTC unless it says otherwise.
    folder : path
        Where the frames are to go.
    hours : quantity, str or number
        The duration; by default 8 hours.
    series : str
        "hmi.V_45s" (the default), "hmi.Ic_45s" or "hmi.M_45s".
    lon, lat
        Carrington degrees at the middle time. With them the frames are cut-outs.
    side : quantity, str or number
        The Mm that a cut-out must cover throughout; by default 194.4.
    server : str
        The address of a mirror.

    Returns
    -------
    FetchPlan
        The `FetchPlan`, whose `download` gets the frames.
    """
    require_choice("the series", series, SERIES)
    if (
        first := parse_time(start.utc.isot if hasattr(start, "utc") else str(start), "UTC")
    ) is None:
        raise InputError(f"{start} is no date; write it as 2014-03-01 or 2014-03-01T12:00")
    hours = to_positive(hours, "h", "the hours")
    if hours > 24 * 31 or (lon is None) != (lat is None):
        raise InputError("give from 0 to 744 hours, and both --lon and --lat or neither")
    client = _client(server)
    records = f"{series}[{tai_text(round(first))}/{round(hours * 3600)}s]"
    import drms

    try:
        table = patiently(
            "asking JSOC for its records",
            lambda: client.query(records, key="T_REC, QUALITY, CRLN_OBS", convert_numeric=False),
        )
    except drms.DrmsQueryError as error:
        raise InputError(f"JSOC refused the query {records}: {error}") from error
    total = len(table)
    if total:
        cards = (Keywords.of(row) for row in table.to_dict("records"))
        table = table[
            [
                not spoiled_by(k)
                and k.time("T_REC") is not None
                and k.number("CRLN_OBS") is not None
                for k in cards
            ]
        ]
    if not len(table):
        raise InputError(f"JSOC has no frames of {records}; HMI's begin in May 2010")
    if len(table) < LOW_COVERAGE * (slots := int(hours * 3600 / _CADENCE)):
        warn(f"JSOC has usable frames for only {len(table)} of the {slots} slots of {records}")
    process = None
    pixels = np.pi * (_RADIUS / _PIXEL) ** 2
    mark = ""
    if lon is not None:
        import hashlib  # Slow to import.

        box = _cut_out(table, lon, lat, to_positive(side, "Mm", "the side"))
        process = {"im_patch": box}
        pixels = (box["width"] / _PIXEL) ** 2
        # Cut-outs of two patches must not be taken for each other.
        mark = "." + hashlib.sha256(repr(box).encode()).hexdigest()[:8]
    files = {
        t: Path(at_home(folder), f"{series}.{re.sub(r'[^0-9_]', '', t)}TAI{mark}.fits")
        for t in table.T_REC
    }
    return FetchPlan(client, series, process, files, total - len(table), pixels * _BYTES)
