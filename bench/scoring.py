"""Scores maps against the truth, and prints the scores as rows of Markdown."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

import heliocouple as hc


def scored(maps: hc.FlowMaps, truth: hc.FlowMaps, twin: Any = None, **options: Any) -> Any:
    """r and the slope as [field, band, 2]. For the slope alone, a `twin`'s maps are taken off."""
    found = hc.compare_maps(maps, truth, **options)
    scores = np.reshape([(score.r, score.slope) for score in found], (2, -1, 2))
    if twin is not None:
        signal = replace(maps, images={name: maps[name] - twin[name] for name in maps.images})
        scores[..., 1] = scored(signal, truth, **options)[..., 1]
    return scores


def over_error(maps: hc.FlowMaps, name: str, where: Any = ...) -> float:
    return float(np.sqrt(np.nanmean((maps[name] / maps[f"{name}_ERR"])[:, where] ** 2)))


def heading(*titles: Any) -> None:
    print(f"\n| {' | '.join(map(str, titles))} |\n" + "|---" * len(titles) + "|")


def line(label: str, values: Iterable[float], digits: int = 2) -> None:
    print(f"| {label} | " + " | ".join(f"{v:.{digits}f}" for v in values) + " |", flush=True)


def table(first: str) -> None:
    heading(first, "r, divergence", "slope", "r, vorticity", "slope")


def row(label: str, scores: Any) -> None:
    """Each cell is the range over the bands."""
    cells = (
        f"{np.nanmin(field[:, i]):.{3 - i}f} to {np.nanmax(field[:, i]):.{3 - i}f}"
        if np.isfinite(field[:, i]).any()
        else "-"
        for field in scores
        for i in (0, 1)
    )
    print(f"| {label} | {' | '.join(cells)} |", flush=True)
