"""Section 5.2: the efficient decoder's error against γ, for three penalties and under noise.

The decoder returns x* for the signal x. Its part in the band is α*, and the rest is β*.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from patchsample.core.decoders import solve
from patchsample.core.graph import Graph
from patchsample.core.sampling import Draw, sample
from patchsample.core.theory import random_bandlimited, split_signal
from patchsample.files.spreadsheet import csv_bytes
from patchsample.paper.findings import Claim, Findings
from patchsample.paper.graphs import paper_estimate, paper_graph
from patchsample.report.plotting import figure_png, new_figure
from patchsample.runtime.progress import Progress, parts

# These are the paper's k and m, and the number of signals over which it takes a mean.
_BANDLIMIT = 10
_SAMPLES = 200
_PAPER_SIGNALS = 10
_QUICK_SIGNALS = 2
_DPI = 100


@dataclass(frozen=True)
class _Penalty:
    """The penalty g(L) is a power of L, and has a label and a colour in the plots."""

    power: int
    label: str
    colour: str


# An array of errors has four axes, which follow the next four constants in order.
_PENALTIES = (
    _Penalty(power=1, label="L", colour="black"),
    _Penalty(power=2, label="L²", colour="tab:blue"),
    _Penalty(power=4, label="L⁴", colour="tab:red"),
)
_GAMMAS = {
    "C5": np.logspace(-3, 2, 11),
    "bunny": np.logspace(-3, 2, 11),
    "Minnesota": np.logspace(-1, 10, 12),
}
_ERROR_KINDS = ("‖x* − x‖", "‖α* − x‖", "‖β*‖")
_SIGMAS = (0, 1.5e-3, 3.7e-3, 8.8e-3, 2.1e-2, 5e-2)  # The noise's standard deviations.

# Each σ above zero has a colour.
_NOISE_COLOURS = ("tab:blue", "tab:red", "black", "tab:green", "tab:cyan")


@dataclass(frozen=True, eq=False)
class _Problem:
    """The signal x is one column. Its measurements y at the drawn nodes have one for each σ."""

    x: np.ndarray
    draw: Draw
    y: np.ndarray


def measure(
    name: str, signals: int, rng: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, int]:
    """Return the mean errors, and the number of solves that did not converge.

    The errors are indexed by penalty, γ, kind of error and σ.
    """
    graph = paper_graph(name).graph
    gammas = _GAMMAS[name]
    # Every penalty and γ decodes the same problems, so the curves differ by nothing else.
    problems = [_random_problem(graph, rng) for _ in range(signals)]

    errors = np.zeros((len(_PENALTIES), len(gammas), len(_ERROR_KINDS), len(_SIGMAS)))
    unconverged = 0
    cases = list(product(range(len(_PENALTIES)), range(len(gammas)), problems))
    for done, (i, j, problem) in enumerate(cases, start=1):
        # The decoder is linear, so one solve with a column for each σ serves them all.
        solution = solve(graph, problem.draw, problem.y, gammas[j], _PENALTIES[i].power)
        if not solution.converged:
            unconverged += 1

        # Take a norm over the nodes for each kind of error and each σ, and add it to the mean.
        alpha, beta = split_signal(graph, _BANDLIMIT, solution.signal)
        differences = [solution.signal - problem.x, alpha - problem.x, beta]
        errors[i, j] += np.linalg.norm(differences, axis=1) / signals
        progress(done / len(cases))
    return errors, unconverged


def run(quick: bool, rng: np.random.Generator, progress: Progress) -> Findings:
    """Return the paper's two figures of errors."""
    signals = _QUICK_SIGNALS if quick else _PAPER_SIGNALS
    results = {}
    claims = []
    total_unconverged = 0
    for name, graph_progress in zip(_GAMMAS, parts(progress, len(_GAMMAS)), strict=True):
        errors, unconverged = measure(name, signals, rng, graph_progress)
        results[name] = errors
        total_unconverged += unconverged
        claims += _penalty_claims(name, errors)
        claims.append(_noise_claim(name, errors))

    files = {
        "decoding_noiseless.png": _plot_noiseless(results),
        "decoding_noisy.png": _plot_noisy(results),
        "decoding.csv": _table(results),
    }
    remark = (
        f"Means over {signals} signals; k = {_BANDLIMIT}, m = {_SAMPLES}. "
        f"Unconverged solves: {total_unconverged}."
    )
    return Findings(files, claims, remark)


def _random_problem(graph: Graph, rng: np.random.Generator) -> _Problem:
    """Return a bandlimited signal, measured at nodes that are drawn from a fresh p̃."""
    x = random_bandlimited(graph, _BANDLIMIT, rng=rng)[:, None]
    p = paper_estimate(graph, _BANDLIMIT, rng)
    draw = sample(p, _SAMPLES, rng=rng)
    # The signal has norm 1, and each column of the noise has its own σ.
    noise = rng.normal(0, _SIGMAS, size=(_SAMPLES, len(_SIGMAS)))
    return _Problem(x=x, draw=draw, y=x[draw.nodes] + noise)


def _noiseless(errors: np.ndarray) -> np.ndarray:
    """Return the errors at σ = 0, indexed by penalty, γ and kind of error."""
    return errors[..., 0]


def _noisy(errors: np.ndarray) -> np.ndarray:
    """Return ‖x* − x‖ under the penalty L⁴, indexed by σ above zero and by γ."""
    return errors[-1, :, 0, 1:].T


def _table(results: dict[str, np.ndarray]) -> bytes:
    """Return every mean error, as a CSV file."""
    rows = []
    for name, errors in results.items():
        for i, penalty in enumerate(_PENALTIES):
            for j, gamma in enumerate(_GAMMAS[name]):
                for sigma, kinds in zip(_SIGMAS, errors[i, j].T, strict=True):
                    rows.append((name, penalty.power, float(gamma), sigma, *kinds.tolist()))
    header = ("graph", "power", "gamma", "sigma", "error", "alpha_error", "beta_norm")
    return csv_bytes(header, rows)


def _penalty_claims(name: str, errors: np.ndarray) -> list[Claim]:
    """Check that, without noise, each kind of error falls as the power of L grows."""
    # The least γ comes nearest to fitting the samples exactly, which is best without noise.
    at_least_gamma = _noiseless(errors)[:, 0]
    claims = []
    for kind, by_penalty in zip(_ERROR_KINDS, at_least_gamma.T, strict=True):
        claim = Claim(
            subject=f"{name}: {kind} at the least γ, for L, L², L⁴",
            paper="falls",
            ours=_listed(by_penalty),
            agrees=bool((np.diff(by_penalty) < 0).all()),
        )
        claims.append(claim)
    return claims


def _noise_claim(name: str, errors: np.ndarray) -> Claim:
    """Check that the best γ grows with the noise."""
    best_gammas = _GAMMAS[name][_noisy(errors).argmin(axis=1)]
    # The values of γ lie on a grid, so two levels of noise may share their best one.
    never_falls = (np.diff(best_gammas) >= 0).all()
    return Claim(
        subject=f"{name}: best γ as σ grows",
        paper="grows",
        ours=_listed(best_gammas),
        agrees=bool(never_falls and best_gammas[-1] > best_gammas[0]),
    )


def _listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.2g}" for value in values)


def _plot_noiseless(results: dict[str, np.ndarray]) -> bytes:
    """Return a row of panels for each kind of error, and a column for each graph."""
    figure = new_figure(width=11, height=8)
    panels = figure.subplots(len(_ERROR_KINDS), len(results), sharex="col")
    for column, (name, errors) in enumerate(results.items()):
        for row in range(len(_ERROR_KINDS)):
            curves = _noiseless(errors)[:, :, row]
            for penalty, curve in zip(_PENALTIES, curves, strict=True):
                label = f"g = {penalty.label}"
                panels[row, column].loglog(
                    _GAMMAS[name], curve, ".-", color=penalty.colour, label=label
                )

    # Only the outer panels are labelled.
    for column, name in enumerate(results):
        panels[0, column].set_title(name)
        panels[-1, column].set_xlabel("γ")
    for row, kind in enumerate(_ERROR_KINDS):
        panels[row, 0].set_ylabel(kind)
    panels[-1, -1].legend()
    return figure_png(figure, dpi=_DPI)


def _plot_noisy(results: dict[str, np.ndarray]) -> bytes:
    """Return a panel for each graph, with a curve for each level of noise."""
    figure = new_figure(width=12, height=3.9)
    panels = figure.subplots(1, len(results))
    for axes, (name, errors) in zip(panels, results.items(), strict=True):
        gammas = _GAMMAS[name]
        for curve, sigma, colour in zip(_noisy(errors), _SIGMAS[1:], _NOISE_COLOURS, strict=True):
            axes.loglog(gammas, curve, ".-", color=colour, label=f"σ = {sigma:g}")

            # Circle the lowest point of the curve.
            best = curve.argmin()
            axes.plot(
                gammas[best], curve[best], "o", color="tab:orange", fillstyle="none", markersize=10
            )
        axes.set(title=f"{name}, g = L⁴", xlabel="γ (circled: the best)")
    figure.supylabel(_ERROR_KINDS[0])

    # The panels have the same curves, so one legend serves them all.
    handles, labels = panels[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center")
    return figure_png(figure, dpi=_DPI)
