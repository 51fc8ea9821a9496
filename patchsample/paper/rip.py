"""Section 5.1: how the distribution decides the number of samples that embed the band.

RIP is the restricted isometry property. A draw embeds the band if its lower constant δₖ is below 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from patchsample.core.distributions import optimal_distribution
from patchsample.core.sampling import sample
from patchsample.core.theory import rip_constants, weighted_coherence
from patchsample.files.spreadsheet import csv_bytes
from patchsample.paper.findings import Claim, Findings
from patchsample.paper.graphs import COMMUNITIES, paper_estimate, paper_graph, uniform_distribution
from patchsample.report.plotting import figure_png, new_figure
from patchsample.runtime.progress import Progress, parts

PAPER_TRIALS = 500
QUICK_TRIALS = 50
_MAX_DELTA = 0.995  # The paper counts a draw as a success if δₖ is below this.
_TARGET_PROBABILITY = 0.9  # m* is the number of samples that succeeds this often.
_SMALL_K = 10

# The paper's claims are in words. These are the limits within which we say that we agree.
_ALIKE_RATIO = 1.25
_A_BIT_BEHIND_RATIO = 1.5
_NEARLY_NEVER = 0.1
_NEARLY_ALWAYS = 0.97

# These names label the curves, and fill the column "distribution" of rip.csv.
_DISTRIBUTIONS = ("uniform", "optimal", "estimated")
_DISTRIBUTION_COLOURS = {"uniform": "black", "optimal": "tab:red", "estimated": "tab:blue"}
_COMMUNITY_COLOURS = {
    "C1": "black",
    "C2": "tab:red",
    "C3": "tab:blue",
    "C4": "tab:green",
    "C5": "tab:orange",
}

# The numbers of samples m that are tried for each graph and bandlimit k.
_FEW_SAMPLES = (10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 100, 125, 150, 200)
_COMMUNITY_SAMPLES = (*_FEW_SAMPLES, 250, 300, 400)
_TREE_SAMPLES = (100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 1000)
_MANY_SAMPLES = (*_TREE_SAMPLES, 1250, 1500, 2000)
_CASES = {
    ("C1", _SMALL_K): _COMMUNITY_SAMPLES,
    ("C2", _SMALL_K): _COMMUNITY_SAMPLES,
    ("C3", _SMALL_K): _COMMUNITY_SAMPLES,
    ("C4", _SMALL_K): _COMMUNITY_SAMPLES,
    ("C5", _SMALL_K): _COMMUNITY_SAMPLES,
    ("Minnesota", _SMALL_K): _FEW_SAMPLES,
    ("bunny", _SMALL_K): _FEW_SAMPLES,
    ("path", _SMALL_K): _FEW_SAMPLES,
    ("tree", 16): _FEW_SAMPLES,
    ("Minnesota", 100): _MANY_SAMPLES,
    ("bunny", 100): _MANY_SAMPLES,
    ("path", 100): _MANY_SAMPLES,
    ("tree", 64): _TREE_SAMPLES,
}


@dataclass(frozen=True, eq=False)
class Curves:
    """Each distribution has a curve: its probability of success at each number of samples."""

    samples: tuple[int, ...]
    probability: dict[str, np.ndarray]

    def at(self, distribution: str, m: int) -> float:
        """Return the probability of success with m samples."""
        return float(self.probability[distribution][self.samples.index(m)])

    def needed(self, distribution: str) -> float:
        """Return m*, at which the curve first reaches the target, or infinity if it never does."""
        curve = self.probability[distribution]
        if curve.max() < _TARGET_PROBABILITY:
            return np.inf

        # Interpolate between the first point that reaches the target and the point before it.
        first = int(np.argmax(curve >= _TARGET_PROBABILITY))
        pair = slice(max(0, first - 1), first + 1)
        return float(np.interp(_TARGET_PROBABILITY, curve[pair], self.samples[pair]))


# The curves of each case, by the graph's name and k.
_Results = dict[tuple[str, int], Curves]


def measure(
    name: str,
    k: int,
    samples: tuple[int, ...],
    trials: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Curves:
    """Count the draws that embed the band. p̃ is estimated afresh for each trial."""
    graph = paper_graph(name).graph
    # Two distributions are fixed. p̃ is random, and its noise is part of what is measured.
    distributions = {
        "uniform": uniform_distribution(graph),
        "optimal": optimal_distribution(graph, k),
    }
    successes = {label: np.zeros(len(samples)) for label in _DISTRIBUTIONS}
    for trial in range(trials):
        distributions["estimated"] = paper_estimate(graph, k, rng)
        for label, p in distributions.items():
            # Each m gets a draw of its own, with replacement as in the paper.
            for index, m in enumerate(samples):
                draw = sample(p, m, rng=rng)
                if rip_constants(graph, k, draw).lower < _MAX_DELTA:
                    successes[label][index] += 1
        progress((trial + 1) / trials)
    return Curves(samples, {label: count / trials for label, count in successes.items()})


def run(quick: bool, rng: np.random.Generator, progress: Progress) -> Findings:
    """Return the paper's two figures of probabilities."""
    trials = QUICK_TRIALS if quick else PAPER_TRIALS
    results: _Results = {}
    for (name, k), case_progress in zip(_CASES, parts(progress, len(_CASES)), strict=True):
        results[name, k] = measure(name, k, _CASES[name, k], trials, rng, case_progress)

    # The theory says that uniform sampling needs a number of samples in proportion to ν².
    squared_coherences = {}
    for name in COMMUNITIES:
        graph = paper_graph(name).graph
        coherence = weighted_coherence(graph, _SMALL_K, uniform_distribution(graph))
        squared_coherences[name] = coherence**2

    files = {
        "rip_communities.png": _plot_communities(results, squared_coherences),
        "rip_graphs.png": _plot_other_graphs(results),
        "rip.csv": _table(results, trials),
    }
    # The claims follow the figures: first the community graphs, then the others.
    claims = _community_claims(results, list(squared_coherences.values()))
    claims += _bunny_claims(results["bunny", 100])
    for (name, k), curves in results.items():
        if name not in COMMUNITIES:
            claims.append(_ranking_claim(name, k, curves))
    remark = (
        f"{trials} trials for each point. "
        f"m* is the m at which P(δ < {_MAX_DELTA}) reaches {_TARGET_PROBABILITY}."
    )
    return Findings(files, claims, remark)


def _table(results: _Results, trials: int) -> bytes:
    """Return every point of every curve, as a CSV file."""
    rows = []
    for (name, k), curves in results.items():
        for distribution, curve in curves.probability.items():
            for m, probability in zip(curves.samples, curve, strict=True):
                rows.append((name, k, distribution, m, trials, float(probability)))
    return csv_bytes(("graph", "k", "distribution", "m", "trials", "probability"), rows)


def _community_claims(results: _Results, squared_coherences: list[float]) -> list[Claim]:
    """Check that a small community makes uniform sampling harder, but not p* or p̃."""
    # Each list runs from C1 to C5, so the smallest community shrinks along it.
    curves = [results[name, _SMALL_K] for name in COMMUNITIES]
    uniform = [curve.needed("uniform") for curve in curves]
    optimal = [curve.needed("optimal") for curve in curves]
    estimated = [curve.needed("estimated") for curve in curves]
    return [
        Claim(
            subject="C1–C5: ν² of uniform",
            paper="grows",
            ours=_listed(squared_coherences),
            agrees=squared_coherences == sorted(squared_coherences),
        ),
        Claim(
            subject="C1–C5: m* of uniform",
            paper="grows",
            ours=_listed(uniform),
            agrees=uniform == sorted(uniform),
        ),
        Claim(
            subject="C1–C5: m* of p*",
            paper="the same",
            ours=_listed(optimal),
            agrees=_alike(optimal),
        ),
        Claim(
            subject="C1–C5: m* of p̃",
            paper="almost that of p*",
            ours=_listed(estimated),
            agrees=all(_alike(pair) for pair in zip(optimal, estimated, strict=True)),
        ),
    ]


def _bunny_claims(curves: Curves) -> list[Claim]:
    """Check the two probabilities that the paper gives for the bunny at k = 100."""
    uniform = curves.at("uniform", 2000)
    optimal = curves.at("optimal", 600)
    estimated = curves.at("estimated", 600)
    return [
        Claim(
            subject="bunny, k=100: P of uniform at m=2000",
            paper="0.036",
            ours=f"{uniform:.3f}",
            agrees=uniform < _NEARLY_NEVER,
        ),
        Claim(
            subject="bunny, k=100: P of p* at m=600",
            paper="1",
            ours=f"{optimal:.3f}",
            agrees=optimal >= _NEARLY_ALWAYS,
        ),
        Claim(
            subject="bunny, k=100: P of p̃ at m=600",
            paper="not stated",
            ours=f"{estimated:.3f}",
            agrees=None,
        ),
    ]


def _ranking_claim(name: str, k: int, curves: Curves) -> Claim:
    """Check how the three distributions rank on a graph that has no communities."""
    uniform = curves.needed("uniform")
    optimal = curves.needed("optimal")
    estimated = curves.needed("estimated")
    # With a narrow band, p* is nearly uniform. With a wide one, it gains only on irregular graphs,
    # where some eigenvectors gather on a few nodes.
    if k == _SMALL_K:
        paper = "all alike"
        agrees = _alike([uniform, optimal, estimated])
    elif name in ("Minnesota", "bunny"):
        paper = "p* and p̃ ahead"
        agrees = max(optimal, estimated) < uniform
    else:
        paper = "uniform ≈ p*, p̃ a bit behind"
        a_bit_behind = optimal <= estimated <= _A_BIT_BEHIND_RATIO * optimal
        agrees = _alike([uniform, optimal]) and a_bit_behind
    return Claim(
        subject=f"{name}, k={k}: m* of uniform, p*, p̃",
        paper=paper,
        ours=_listed([uniform, optimal, estimated]),
        agrees=agrees,
    )


def _alike(values: Sequence[float]) -> bool:
    return max(values) <= _ALIKE_RATIO * min(values)


def _listed(values: Sequence[float]) -> str:
    # An infinite m* means that no m that we tried was enough.
    return ", ".join(f"{value:.0f}" if value < np.inf else "over range" for value in values)


def _plot_communities(results: _Results, squared_coherences: dict[str, float]) -> bytes:
    """Return a panel for each distribution, with a curve for each community graph."""
    figure = new_figure(width=12, height=3.8)
    panels = figure.subplots(1, len(_DISTRIBUTIONS), sharey=True)
    for axes, distribution in zip(panels, _DISTRIBUTIONS, strict=True):
        for name, colour in _COMMUNITY_COLOURS.items():
            curves = results[name, _SMALL_K]
            axes.plot(curves.samples, curves.probability[distribution], color=colour, label=name)

            # A dashed line marks m = 3ν². Under p*, ν² is k on every graph.
            if distribution == "uniform":
                mark = 3 * squared_coherences[name]
                mark_colour = colour
            else:
                mark = 3 * _SMALL_K
                mark_colour = "grey"
            axes.axvline(mark, color=mark_colour, linestyle="--", linewidth=0.8)
        axes.set_title(distribution)
        axes.set(xlabel="samples m (dashed: 3ν²)", xlim=(0, max(_COMMUNITY_SAMPLES)))
    figure.supylabel(f"P(δ₁₀ < {_MAX_DELTA})")
    panels[-1].legend()
    return figure_png(figure)


def _plot_other_graphs(results: _Results) -> bytes:
    """Return a panel for each other graph and bandlimit, with a curve for each distribution."""
    figure = new_figure(width=12, height=5.8)
    panels = figure.subplots(2, 4, sharey=True).ravel()
    cases = [(name, k) for name, k in results if name not in COMMUNITIES]
    for axes, (name, k) in zip(panels, cases, strict=True):
        curves = results[name, k]
        for label, colour in _DISTRIBUTION_COLOURS.items():
            axes.plot(curves.samples, curves.probability[label], color=colour, label=label)
        axes.set(title=f"{name}, k = {k}", xlabel="samples m")
    figure.supylabel(f"P(δₖ < {_MAX_DELTA})")
    panels[-1].legend()
    return figure_png(figure)
