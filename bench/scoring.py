"""Scores maps against the truth, and prints the scores as rows of Markdown."""

import re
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


def cells(*texts: Any) -> None:
    """One row of a table, with true minus signs."""
    row = " | ".join(map(str, texts))
    print("|", re.sub(r"(?<![\w`-])-(?=\d)", "\u2212", row), "|")


def heading(*titles: Any) -> None:
    print()
    cells(*(f"{title:g}" if isinstance(title, float) else title for title in titles))
    print("|---" * len(titles) + "|")


def number(value: float, digits: int = 2) -> str:
    return f"{value:z.{digits}f}" if np.isfinite(value) else ""


def line(label: str, values: Iterable[float], digits: int = 2) -> None:
    cells(label, *(number(value, digits) for value in values))


def span(values: Any, digits: int) -> str:
    """The least and the greatest of the values that are known."""
    if not np.isfinite(values).any():
        return ""
    return f"{np.nanmin(values):.{digits}f} to {np.nanmax(values):.{digits}f}"


def table(first: str) -> None:
    heading(first, "r, divergence", "slope", "r, vorticity", "slope")


def row(label: str, scores: Any) -> None:
    """Each cell is the range over the bands."""
    cells(label, *(span(field[:, i], 3 - i) for field in scores for i in (0, 1)))
