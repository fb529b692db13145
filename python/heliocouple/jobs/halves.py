"""Checks the stated errors on the data themselves, by mapping independent halves."""

import math
from dataclasses import replace

import numpy as np

from ..base import InputError, aligned_empty, collected_warnings, engine, warn
from ..inversion import FlowSolution
from ..maps import make_maps
from .job import Job, Stages
from .methods import METHODS

#: Runs of this many frequency bins go to each half in turn. Gaps correlate closer neighbours.
_RUN = 2
#: The user is warned if the noise passes this multiple of the stated errors.
TOO_NOISY = 1.3


def disagreement(halves: list[FlowSolution], error_factor: float = 1) -> float:
    """The rms of the difference over its error, in both horizontal velocities at every height.

    The errors are those of the noise alone. What the rim does to the flow is alike in both halves.
    """
    with collected_warnings():  # The user never gets these maps.
        first, second = (make_maps(replace(half, sound=None)) for half in halves)
        noises = [make_maps(replace(h, velocity=0 * h.velocity, sound=None)) for h in halves]
    squares = [
        (first[name] - second[name]) ** 2 / sum(noise[f"{name}_ERR"] ** 2 for noise in noises)
        for name in ("UX", "UY")
    ]
    return round(float(np.sqrt(np.nanmean(squares))) / error_factor, 3)


def halves_in_time(job: Job, stages: Stages) -> list[FlowSolution]:
    assert stages.frames is not None  # A job that checks its errors keeps them.
    with collected_warnings():  # The whole cube has drawn them already.
        halves = map(job.couplings_of, map(stages.frames.half, (0, 1)))
        return [job.solve(job.equations_like(half, stages)) for half in halves]


def halves_in_frequency(job: Job, stages: Stages) -> list[FlowSolution]:
    """Both span the whole time, so they see the same flow however it changes.

    Doubling the power of half the bins keeps B, so their true variances are twice those stated.
    B is linear in that power, so the second half's is twice the whole's, less the first's.
    """
    spectrum = stages.spectrum
    assert spectrum is not None  # Stored couplings cannot be halved.
    mode_set = stages.couplings.mode_set
    correlator = METHODS[mode_set.measurement.method].correlator
    kept = (spectrum.bins // _RUN % 2 == 0) * np.float32(math.sqrt(2))
    values = aligned_empty(spectrum.values.shape, np.float32)
    np.multiply(spectrum.values, kept[:, None, None], out=values)
    with collected_warnings():
        blocks = correlator(replace(spectrum, values=values), mode_set, engine(job.threads))
        first = job.equations_like(replace(stages.couplings, blocks=blocks), stages)
        first = replace(first, sound=None)
        rest = 2 * stages.equations.flow.vector - first.flow.vector
        second = replace(first, flow=replace(first.flow, vector=rest))
        return [job.solve(first), job.solve(second)]


def solve_and_check(job: Job, stages: Stages) -> FlowSolution:
    """The solution of a cube's `stages`, with the check of its errors if the job asks for that.

    The check adds SPLIT, from alternate frequencies, and HALVES, from the first and the second
    half. Both are 1 if the errors are true. HALVES alone is larger if the Sun changed.
    """
    solution = job.solve(stages.equations)
    if not job.check_errors:
        return solution
    halves = halves_in_frequency(job, stages)
    cards = {"SPLIT": disagreement(halves, error_factor=math.sqrt(2))}
    try:
        cards["HALVES"] = disagreement(halves_in_time(job, stages))
    except InputError as error:
        warn(f"half of the series cannot be mapped alone, so there is no HALVES: {error}")
    if cards["SPLIT"] > TOO_NOISY:
        warn(f"{solution.patch.name}: the noise is {cards['SPLIT']:.2f} times the stated errors")
    return replace(solution, settings=solution.settings | cards)
