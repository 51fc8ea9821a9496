"""Tell the user, and programs, how far a reconstruction can be trusted."""

from typing import Any

import numpy as np

from patchsample.graphs.graphs import GraphFile
from patchsample.graphs.measurements.layouts import Layout
from patchsample.graphs.names import some
from patchsample.graphs.validation import Score

_LINES = 8


def baseline(labels: bool) -> str:
    """Return the name of the plainest guess."""
    return "commonest class" if labels else "mean"


def advice(file: GraphFile, power: int) -> str:
    """Return the likeliest cause of a poor result."""
    causes = []
    if file.laplacian != "combinatorial":
        causes.append("the normalized Laplacian does not keep a constant: leave out --laplacian")
    if power > 1:
        causes.append("high powers overshoot on irregular graphs: lower --power")
    return "; ".join(causes) or "neighbours in this graph may not be alike, or the samples too few"


def overshoot(signal: np.ndarray, values: np.ndarray, layout: Layout, cause: str) -> list[str]:
    """Return a warning if the result leaves the range of its samples by more than that range."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    least, most = signal.min(axis=0), signal.max(axis=0)
    allowed = high - low + 1e-6 * np.maximum(np.abs(low), np.abs(high)) + 1e-300
    excess = np.nan_to_num(np.maximum(low - least, most - high) - allowed)
    if excess[column := int(excess.argmax())] <= 0:
        return []
    return [
        f"the result for {layout.title(column)!r} runs from {least[column]:.4g} to "
        f"{most[column]:.4g}, but its samples only from {low[column]:.4g} to {high[column]:.4g}: "
        + cause
    ]


def worse_than_baseline(
    quantities: list[str], scores: list[Score | None], labels: bool, cause: str
) -> list[str]:
    """Return a warning if the graph did harm."""
    worse = [name for name, score in zip(quantities, scores, strict=True) if score and score.worse]
    if not worse:
        return []
    return [
        f"on held-out samples, the result is worse than their {baseline(labels)} for "
        f"{some(worse)}: {cause}"
    ]


def in_words(quantities: list[str], scores: list[Score | None], labels: bool) -> list[str]:
    """Return a line for each of the first few scores."""
    lines = []
    for name, score in zip(quantities, scores, strict=True):
        if score is None:
            lines.append(f"{name}: too few samples for a held-out error")
            continue
        figures = (
            f"{1 - score.error:.1%} right, against {1 - score.baseline:.1%}"
            if labels
            else f"RMSE {score.error:.3g}, against {score.baseline:.3g}"
        )
        lines.append(
            f"{name}: on {score.samples:,} held-out samples, {figures} for the {baseline(labels)}"
        )
    if len(lines) > _LINES:
        lines[_LINES - 1 :] = [f"and {len(lines) - _LINES + 1:,} more columns, which --json lists"]
    return lines


def as_json(
    quantities: list[str], scores: list[Score | None], labels: bool
) -> list[dict[str, Any]]:
    """Return the scores for programs. An error is an RMSE, or the share of wrong labels."""
    return [
        {
            "column": name,
            "metric": "error_rate" if labels else "rmse",
            "samples": score.samples if score else 0,
            "error": score and score.error,
            "baseline": score and score.baseline,
            "worse": bool(score and score.worse),
        }
        for name, score in zip(quantities, scores, strict=True)
    ]
