"""Finds what is not signal in a cube: the static image, bad pixels and filled-in frames."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..base import AnyArray, Check, Criterion, InputError, Mask, Reals, robust_deviation, warn
from .cube import Cube

#: A pixel this many standard deviations from the static image is a spike.
SPIKE = 8.0
#: Below this share of observed frames the user is warned.
LOW_COVERAGE = 0.8
#: The static image is made from this many frames.
_REFERENCE_FRAMES = 7
#: A frame is a copy if its first difference is below this fraction of the usual one. The real frame
#: that ends a long interpolation differs little from the one before it, so this is strict.
_COPIED = 0.008
#: A frame is an interpolation if its second difference is below this fraction of the usual one.
_FILLED = 0.03
#: An interpolated frame lies between these fractions of the way from one neighbour to the other.
_SHARES = (0.25, 0.75)
#: A series breaks where a frame is less like the one before than this fraction of the usual.
_BROKEN = 0.5
#: That fall must also pass this many of the likeness's own standard deviations.
BREAK_SIGMAS = 6.0
#: A break that cuts off less than this share of the frames can do no more harm than that. A filter
#: in time leaves one at the ends, where it has wrapped round.
_HARMLESS_END = 0.005
#: The number of frames at which a series breaks.
_SERIES = Criterion("series", "breaks in the series", limit=0)


def sparse_sample(frame: AnyArray, count: int = 256) -> AnyArray:
    """About `count` of a frame's pixels, on an even grid."""
    step = max(int((frame.size / count) ** 0.5), 1)
    return frame[step // 2 :: step, step // 2 :: step]


def typical(values: Reals) -> float:
    """The median of the finite values, or NaN if they are none or all alike."""
    finite = np.sort(values[np.isfinite(values)])
    if not len(finite) or finite[0] == finite[-1]:
        return np.nan
    return float(finite[len(finite) // 2])


def usable_frames(cube: Cube, count: int) -> list[int]:
    """Up to `count` frames that hold data, spread over the cube."""
    found = []
    for run in np.array_split(np.arange(cube.shape[0]), min(count, cube.shape[0])):
        # Probing a few frames of each run keeps the refusal of an empty cube quick.
        for index in dict.fromkeys(run[np.arange(16) * len(run) // 16]):
            if np.isfinite(typical(sparse_sample(cube.read(index, index + 1)[0]))):
                found.append(int(index))
                break
    if not found:
        raise InputError(
            f"{cube.name}: holds no data: its frames are all NaN, blank or constant; "
            "check the export"
        )
    return found


@dataclass(frozen=True, eq=False)
class StaticImage:
    """The median of a few frames, each less its own offset, and the frames' scatter about it.

    It holds the rotation and the supergranules. Filling a bad pixel with it leaves no step.
    """

    image: Reals
    scatter: float


def static_image(cube: Cube) -> StaticImage:
    if len(usable := usable_frames(cube, _REFERENCE_FRAMES)) < 3:  # The data lie in a short span.
        usable = usable_frames(cube, _REFERENCE_FRAMES**2)[:_REFERENCE_FRAMES]
    frames = np.concatenate([cube.read(i, i + 1) for i in usable])
    frames[np.isinf(frames)] = np.nan
    offsets = np.array([typical(sparse_sample(frame, 4096)) for frame in frames], np.float32)
    with np.errstate(all="ignore"):
        frames -= offsets[:, None, None]
        changes = np.diff([sparse_sample(frame, 4096) for frame in frames], axis=0)
    scatter = typical(abs(changes[changes != 0])) / 0.954
    if not 1e-30 < scatter < 1e30:
        raise InputError(f"{cube.name}: holds no waves: its frames do not change; check the export")
    # Where the few frames all lack a pixel, the others may still have it.
    return StaticImage(np.nan_to_num(_median(frames), nan=0, posinf=0, neginf=0), scatter)


def _median(frames: Reals) -> Reals:
    """Each pixel's, less its NaN. For so few frames, exchanging neighbours beats NumPy's sort."""
    middle = (len(frames) - np.isnan(frames).sum(axis=0, dtype=np.int8) - 1) // 2
    rows = list(frames)
    for sweep in range(len(rows)):
        for i in range(sweep % 2, len(rows) - 1, 2):
            rows[i], rows[i + 1] = np.fmin(*rows[i : i + 2]), np.maximum(*rows[i : i + 2])
    return np.take_along_axis(np.array(rows), middle[None], axis=0)[0]


def _row_quantile(values: Reals, share: float) -> Reals:
    """A quantile of each row's finite values, as a column. NumPy's own goes a row at a time."""
    index = (share * (np.isfinite(values).sum(axis=1, keepdims=True) - 1)).astype(int)
    return np.take_along_axis(np.sort(values, axis=1), index, axis=1)


def roughness(series: Reals) -> list[Reals]:
    """The sizes of the first and the second differences in time of a real [frame, sample].

    Neither a frame's offset nor a few wild pixels count. NaN marks a difference with a missing
    frame.
    """

    def less_offset(changes: Reals) -> Reals:
        return changes - _row_quantile(changes, 0.5)

    def size(changes: Reals) -> Reals:
        return _row_quantile(abs(less_offset(changes)), 0.9)[:, 0]

    steps = less_offset(np.diff(series, axis=0))
    # A gap is filled by the frames' own time stamps, so a frame need not lie half way.
    spans = steps[1:] + steps[:-1]
    along, length = (np.nansum(v, axis=1) for v in (steps[:-1] * np.sign(spans), abs(spans)))
    share = (along / np.where(length > 0, length, 1)).clip(*_SHARES)[:, None]
    bends = (size(2 * (steps[:-1] - each * spans)) for each in (0.5, share))
    return [size(steps), np.minimum(*bends)]


def usual_roughness(values: list[Reals]) -> list[float]:
    """What `roughness` gives for real frames, even if most frames were filled in."""
    finite = (part[np.isfinite(part)] for part in values)
    return [float(np.quantile(part, 0.9, method="lower")) if len(part) else 0.0 for part in finite]


def invented_frames(values: list[Reals], usual: list[float]) -> Mask:
    """Which frames repeat the one before, or lie on the line between their two neighbours."""
    invented = np.r_[False, values[0] < _COPIED * usual[0]]
    invented[1:-1] |= values[1] < _FILLED * usual[1]
    return invented


def real_frames(series: Reals, observed: Mask) -> Mask:
    """Which of the `observed` frames of [frame, sample] were not filled in."""
    values = roughness(np.where(observed[:, None], series, np.nan))
    usual = usual_roughness(values)
    real = observed & ~invented_frames(values, usual)
    if (copies := int((values[0] < _COPIED * usual[0]).argmin())) > 0:
        real[0], real[copies] = False, True  # A gap at the start holds the frame that ends it.
    return real


def report_coverage(name: str, observed: int, total: int) -> None:
    if observed < LOW_COVERAGE * total:
        warn(f"{name}: low coverage: only {observed / total:.0%} of the frames were observed")


def _least_likeness(known: Reals) -> tuple[float, float]:
    """That below which a series breaks, and the likeness's standard deviation."""
    usual = float(np.median(known))
    spread = float(robust_deviation(known - usual))
    return min(_BROKEN * usual, usual - BREAK_SIGMAS * spread), spread


def find_breaks(likeness: Reals) -> tuple[int, ...]:
    """The frames whose `likeness` to the one before is far under the usual.

    It is NaN where it is not known.
    """
    if not len(known := likeness[np.isfinite(likeness)]):
        return ()
    return tuple(np.flatnonzero(likeness < _least_likeness(known)[0]).tolist())


def away_from_ends(frames: Iterable[int], observed: Mask) -> tuple[int, ...]:
    """Those `frames`, in order, at which a break would cut off enough of the series to matter."""
    before = (observed.cumsum() - observed) / observed.sum()
    return tuple(i for i in sorted(set(frames)) if _HARMLESS_END <= before[i] <= 1 - _HARMLESS_END)


def shows_breaks(likeness: Reals) -> bool:
    """Whether two frames that are not alike at all would nearly always be found among these."""
    least, spread = _least_likeness(likeness)
    return bool(least > 2 * spread)


def series_cards(breaks: tuple[int, ...], check: Check) -> dict[str, str]:
    """The record of the `breaks` and of the series' `check` in a header."""
    return {"SERCHECK": check.card, "BREAKS": _listed(breaks) or "none"}


def _listed(breaks: tuple[int, ...]) -> str:
    return ", ".join(map(str, breaks[:5])) + ", ..." * (len(breaks) > 5)


def check_series(
    breaks: tuple[int, ...], jitter: float = 0.0, unchecked: tuple[int, ...] = ()
) -> Check:
    """The verdict on a series with these `breaks`, whose `jitter` in Mm has been taken out.

    The `unchecked` frames could not be held to those before them.
    """
    if unchecked and not breaks:
        reason = f"a roll or a jump cannot be ruled out before frame {_listed(unchecked)}"
        return _SERIES.cannot_tell(reason, 0.0, 0.0)
    mended = f", and a jitter of {jitter:.2f} Mm rms was taken out" * (jitter > 0)
    return _SERIES.judge(
        len(breaks),
        0.0,
        fault=f"the series breaks at frame {_listed(breaks)} (counted from 0), which does not "
        "follow from the one before, so the maps may be wrong; if the frames roll or jump there, "
        "map each part alone",
        sound=f"each frame follows from the one before{mended}",
    )
