"""Section 5.1: how the distribution decides the number of samples that embed the band."""

from dataclasses import dataclass

import numpy as np

from patchsample.core.distributions import optimal_distribution
from patchsample.core.sampling import sample
from patchsample.core.theory import rip_constants, weighted_coherence
from patchsample.files.spreadsheet import csv_bytes
from patchsample.paper.findings import Claim, Findings
from patchsample.paper.graphs import COMMUNITIES, paper_estimate, paper_graph
from patchsample.report.plotting import figure_png, new_figure
from patchsample.runtime.progress import Progress, parts

PAPER_TRIALS, QUICK_TRIALS = 500, 50
_THRESHOLD = 0.995
_COLOURS = {"uniform": "black", "optimal": "tab:red", "estimated": "tab:blue"}
_FEW = (10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 100, 125, 150, 200)
_MANY = (100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 1000, 1250, 1500, 2000)
_CASES = {
    **{(name, 10): (*_FEW, 250, 300, 400) for name in COMMUNITIES},
    **{(name, 10): _FEW for name in ("Minnesota", "bunny", "path")},
    ("tree", 16): _FEW,
    **{(name, 100): _MANY for name in ("Minnesota", "bunny", "path")},
    ("tree", 64): _MANY[:-3],
}


@dataclass(frozen=True, eq=False)
class Curves:
    """P(δₖ < 0.995) at each number of samples, for each distribution."""

    samples: tuple[int, ...]
    probability: dict[str, np.ndarray]

    def at(self, name: str, m: int) -> float:
        return float(self.probability[name][self.samples.index(m)])

    def needed(self, name: str) -> float:
        """Return the m at which the probability first reaches 0.9, interpolated."""
        curve = self.probability[name]
        if curve.max() < 0.9:
            return np.inf
        pair = slice(max(0, int(np.argmax(curve >= 0.9)) - 1), int(np.argmax(curve >= 0.9)) + 1)
        return float(np.interp(0.9, curve[pair], self.samples[pair]))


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
    fixed = {
        "uniform": np.full(graph.n_nodes, 1 / graph.n_nodes),
        "optimal": optimal_distribution(graph, k),
    }
    successes = {label: np.zeros(len(samples)) for label in _COLOURS}
    for trial in range(trials):
        for label, p in (fixed | {"estimated": paper_estimate(graph, k, rng)}).items():
            successes[label] += [
                rip_constants(graph, k, sample(p, m, rng=rng)).lower < _THRESHOLD for m in samples
            ]
        progress((trial + 1) / trials)
    return Curves(samples, {label: count / trials for label, count in successes.items()})


def run(quick: bool, rng: np.random.Generator, progress: Progress) -> Findings:
    """Return the paper's two figures of probabilities."""
    trials = QUICK_TRIALS if quick else PAPER_TRIALS
    found = {
        case: measure(*case, samples, trials, rng, report)
        for (case, samples), report in zip(
            _CASES.items(), parts(progress, len(_CASES)), strict=True
        )
    }
    rows = [
        (name, k, label, m, trials, float(value))
        for (name, k), curves in found.items()
        for label, values in curves.probability.items()
        for m, value in zip(curves.samples, values, strict=True)
    ]
    uniform = np.full(1000, 1e-3)
    coherences = [
        weighted_coherence(paper_graph(name).graph, 10, uniform) ** 2 for name in COMMUNITIES
    ]
    files = {
        "rip_communities.png": _plot_communities(found, coherences),
        "rip_graphs.png": _plot_graphs(found),
        "rip.csv": csv_bytes(("graph", "k", "distribution", "m", "trials", "probability"), rows),
    }
    remark = (
        f"{trials} trials for each point. m* is the m at which P(δ < {_THRESHOLD}) reaches 0.9."
    )
    return Findings(files, _claims(found, coherences), remark)


def _claims(found: dict[tuple[str, int], Curves], coherences: list[float]) -> list[Claim]:
    def listed(values: list[float]) -> str:
        return ", ".join(f"{value:.0f}" if value < np.inf else "over range" for value in values)

    def alike(values: list[float]) -> bool:
        return max(values) <= 1.25 * min(values)

    uniform, optimal, estimated = (
        [found[name, 10].needed(label) for name in COMMUNITIES] for label in _COLOURS
    )
    bunny = found["bunny", 100]
    claims = [
        Claim(
            "C1–C5: ν² of uniform", "grows", listed(coherences), coherences == sorted(coherences)
        ),
        Claim("C1–C5: m* of uniform", "grows", listed(uniform), uniform == sorted(uniform)),
        Claim("C1–C5: m* of p*", "the same", listed(optimal), alike(optimal)),
        Claim(
            "C1–C5: m* of p̃",
            "almost that of p*",
            listed(estimated),
            all(map(alike, map(list, zip(optimal, estimated, strict=True)))),
        ),
        Claim(
            "bunny, k=100: P of uniform at m=2000",
            "0.036",
            f"{bunny.at('uniform', 2000):.3f}",
            bunny.at("uniform", 2000) < 0.1,
        ),
        Claim(
            "bunny, k=100: P of p* at m=600",
            "1",
            f"{bunny.at('optimal', 600):.3f}",
            bunny.at("optimal", 600) >= 0.97,
        ),
        Claim(
            "bunny, k=100: P of p̃ at m=600", "not stated", f"{bunny.at('estimated', 600):.3f}", None
        ),
    ]
    for (name, k), curves in found.items():
        if name in COMMUNITIES:
            continue
        flat, best, guess = needed = [curves.needed(label) for label in _COLOURS]
        if k == 10:
            paper, agrees = "all alike", alike(needed)
        elif name in ("Minnesota", "bunny"):
            paper, agrees = "p* and p̃ ahead", max(best, guess) < flat
        else:
            paper, agrees = (
                "uniform ≈ p*, p̃ a bit behind",
                alike([flat, best]) and best <= guess <= 1.5 * best,
            )
        claims.append(Claim(f"{name}, k={k}: m* of uniform, p*, p̃", paper, listed(needed), agrees))
    return claims


def _plot_communities(found: dict[tuple[str, int], Curves], coherences: list[float]) -> bytes:
    figure = new_figure(12, 3.8)
    colours = ("black", "tab:red", "tab:blue", "tab:green", "tab:orange")
    for axes, label in zip(figure.subplots(1, 3, sharey=True), _COLOURS, strict=True):
        for name, colour, coherence in zip(COMMUNITIES, colours, coherences, strict=True):
            curves = found[name, 10]
            axes.plot(curves.samples, curves.probability[label], color=colour, label=name)
            mark = (3 * coherence, colour) if label == "uniform" else (30, "grey")
            axes.axvline(mark[0], color=mark[1], linestyle="--", linewidth=0.8)
        axes.set(title=label, xlabel="samples m (dashed: 3ν²)", xlim=(0, 400))
    figure.supylabel(f"P(δ₁₀ < {_THRESHOLD})")
    axes.legend()
    return figure_png(figure)


def _plot_graphs(found: dict[tuple[str, int], Curves]) -> bytes:
    figure = new_figure(12, 5.8)
    cases = [case for case in found if case[0] not in COMMUNITIES]
    for axes, (name, k) in zip(figure.subplots(2, 4, sharey=True).flat, cases, strict=True):
        for label, colour in _COLOURS.items():
            axes.plot(
                found[name, k].samples, found[name, k].probability[label], color=colour, label=label
            )
        axes.set(title=f"{name}, k = {k}", xlabel="samples m")
    figure.supylabel(f"P(δₖ < {_THRESHOLD})")
    axes.legend()
    return figure_png(figure)
