"""Tell the user, and programs, how far a reconstruction can be trusted."""

from typing import Any

import numpy as np

from patchsample.graphs.graphs import GraphFile
from patchsample.graphs.measurements.reading import Samples
from patchsample.graphs.names import list_names
from patchsample.graphs.validation import Score

_MAX_LINES = 8
# Remote nodes get a warning if they are more than this share.
_MANY_NODES = 0.2
# A result may leave the range of equal samples by this share of their size, through rounding.
_ROUNDING = 1e-6


def baseline_name(labels: bool) -> str:
    """Return the name of the plainest guess."""
    return "commonest class" if labels else "mean"


def likeliest_cause(file: GraphFile, power: int) -> str:
    """Return the likeliest cause of a poor result, with what to change."""
    causes = []
    if file.laplacian != "combinatorial":
        causes.append("the normalized Laplacian does not keep a constant: leave out --laplacian")
    if power > 1:
        causes.append("high powers overshoot on irregular graphs: lower --power")
    if not causes:
        return "neighbours in this graph may not be alike, or the samples too few"
    return "; ".join(causes)


def warn_of_overshoot(signal: np.ndarray, samples: Samples, cause: str) -> list[str]:
    """Return a warning if the result leaves the range of its samples by more than that range."""
    # Unlike min and max, fmin and fmax pass over gaps.
    sample_low = np.fmin.reduce(samples.values)
    sample_high = np.fmax.reduce(samples.values)
    result_low = signal.min(axis=0)
    result_high = signal.max(axis=0)

    size = np.maximum(np.abs(sample_low), np.abs(sample_high))
    allowed = sample_high - sample_low + _ROUNDING * size + np.finfo(float).tiny
    overshoot = np.maximum(sample_low - result_low, result_high - sample_high)
    excess = np.nan_to_num(overshoot - allowed)
    # A direction has no range to leave.
    excess[np.array(samples.angles)[samples.quantity_of_column]] = 0
    worst = int(excess.argmax())
    if excess[worst] <= 0:
        return []
    return [
        f"the result for {samples.layout.title(worst)!r} runs from {result_low[worst]:.4g} to "
        f"{result_high[worst]:.4g}, but its samples only from {sample_low[worst]:.4g} to "
        f"{sample_high[worst]:.4g}: {cause}"
    ]


def warn_if_worse(
    quantities: list[str], scores: list[Score | None], labels: bool, cause: str
) -> list[str]:
    """Return a warning if the baseline did better than the graph on the held-out samples."""
    worse = [name for name, score in zip(quantities, scores, strict=True) if score and score.worse]
    if not worse:
        return []
    return [
        f"on held-out samples, the result is worse than their {baseline_name(labels)} for "
        f"{list_names(worse)}: {cause}"
    ]


def warn_of_remote_nodes(
    quantities: list[str], scores: list[Score | None], remote_shares: list[float]
) -> list[str]:
    """Return a warning if the held-out error does not speak for many of the nodes."""
    shares = {
        name: share
        for name, score, share in zip(quantities, scores, remote_shares, strict=True)
        if score and share > _MANY_NODES
    }
    if not shares:
        return []
    return [
        f"{min(shares.values()):.0%} of the nodes that were filled in lie much further from a "
        "sample than the held-out samples did, so their error may be far above the held-out "
        f"figure for {list_names(list(shares))}: measure some of them"
    ]


def in_words(
    quantities: list[str], scores: list[Score | None], labels: bool, may_be_greedy: bool
) -> list[str]:
    """Return a line for each of the first few scores."""
    lines = [
        f"{name}: {_score_in_words(score, labels, may_be_greedy)}"
        for name, score in zip(quantities, scores, strict=True)
    ]
    if len(lines) <= _MAX_LINES:
        return lines
    shown = lines[: _MAX_LINES - 1]
    return [*shown, f"and {len(lines) - len(shown):,} more columns, which --json lists"]


def _score_in_words(score: Score | None, labels: bool, may_be_greedy: bool) -> str:
    if score is None:
        return "too few samples for a held-out error"
    if labels:
        figures = f"{1 - score.error:.1%} right, against {1 - score.baseline:.1%}"
    else:
        figures = f"RMSE {score.error:.3g}, against {score.baseline:.3g}"
    line = f"on {score.samples:,} held-out samples, {figures} for the {baseline_name(labels)}"
    # A greedy choice may give each cluster one label, which the other labels cannot predict.
    if labels and may_be_greedy and score.error > 0:
        line += " (pessimistic if these nodes were a greedy choice: far more may then be right)"
    return line


def as_json(
    quantities: list[str], scores: list[Score | None], labels: bool
) -> list[dict[str, Any]]:
    """Return the scores for programs. An error is an RMSE, or the share of wrong labels."""
    return [
        {
            "column": name,
            "metric": "error_rate" if labels else "rmse",
            "samples": score.samples if score else 0,
            "error": score.error if score else None,
            "baseline": score.baseline if score else None,
            "worse": score.worse if score else False,
        }
        for name, score in zip(quantities, scores, strict=True)
    ]
