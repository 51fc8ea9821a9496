"""Section 5.2: the efficient decoder's error against γ, for three penalties and under noise."""

from itertools import product

import numpy as np

from patchsample.core.decoders import solve
from patchsample.core.sampling import sample
from patchsample.core.theory import random_bandlimited, split_signal
from patchsample.files.spreadsheet import csv_bytes
from patchsample.paper.findings import Claim, Findings
from patchsample.paper.graphs import paper_estimate, paper_graph
from patchsample.report.plotting import figure_png, new_figure
from patchsample.runtime.progress import Progress, parts

_K, _M = 10, 200
_POWERS = {1: "black", 2: "tab:blue", 4: "tab:red"}
_SIGMAS = (0, 1.5e-3, 3.7e-3, 8.8e-3, 2.1e-2, 5e-2)
_GAMMAS = {
    "C5": np.logspace(-3, 2, 11),
    "bunny": np.logspace(-3, 2, 11),
    "Minnesota": np.logspace(-1, 10, 12),
}
_ERRORS = ("‖x* − x‖", "‖α* − x‖", "‖β*‖")


def measure(
    name: str, signals: int, rng: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, int]:
    """Return the mean errors, indexed by power, γ, kind and σ, and how many solves fell short."""
    graph, gammas = paper_graph(name).graph, _GAMMAS[name]
    problems = []
    for _ in range(signals):
        x, draw = (
            random_bandlimited(graph, _K, rng=rng),
            sample(paper_estimate(graph, _K, rng), _M, rng=rng),
        )
        # The decoder is linear, so one solve with a column for each σ serves them all.
        problems.append(
            (x[:, None], draw, x[draw.nodes, None] + rng.normal(0, _SIGMAS, (_M, len(_SIGMAS))))
        )

    errors, unconverged = np.zeros((len(_POWERS), len(gammas), len(_ERRORS), len(_SIGMAS))), 0
    cases = list(product(enumerate(_POWERS), enumerate(gammas), problems))
    for done, ((i, power), (j, gamma), (x, draw, y)) in enumerate(cases, 1):
        solution = solve(graph, draw, y, gamma, power)
        alpha, beta = split_signal(graph, _K, solution.signal)
        errors[i, j] += np.linalg.norm([solution.signal - x, alpha - x, beta], axis=1) / signals
        unconverged += not solution.converged
        progress(done / len(cases))
    return errors, unconverged


def run(quick: bool, rng: np.random.Generator, progress: Progress) -> Findings:
    """Return the paper's two figures of errors."""
    signals = 2 if quick else 10
    found, unconverged = {}, 0
    for name, report in zip(_GAMMAS, parts(progress, len(_GAMMAS)), strict=True):
        found[name], missed = measure(name, signals, rng, report)
        unconverged += missed
    rows = [
        (name, power, float(gamma), sigma, *errors[i, j, :, s].tolist())
        for name, errors in found.items()
        for (i, power), (j, gamma), (s, sigma) in product(
            enumerate(_POWERS), enumerate(_GAMMAS[name]), enumerate(_SIGMAS)
        )
    ]
    files = {
        "decoding_noiseless.png": _plot_noiseless(found),
        "decoding_noisy.png": _plot_noisy(found),
        "decoding.csv": csv_bytes(
            ("graph", "power", "gamma", "sigma", "error", "alpha_error", "beta_norm"), rows
        ),
    }
    remark = f"Means over {signals} signals; k = {_K}, m = {_M}. Unconverged solves: {unconverged}."
    return Findings(files, _claims(found), remark)


def _claims(found: dict[str, np.ndarray]) -> list[Claim]:
    claims = []
    for name, errors in found.items():
        for kind, values in zip(_ERRORS, errors[:, 0, :, 0].T, strict=True):
            subject, ours = (
                f"{name}: {kind} at the least γ, for L, L², L⁴",
                ", ".join(f"{v:.2g}" for v in values),
            )
            claims.append(Claim(subject, "falls", ours, bool((np.diff(values) < 0).all())))
        best = _GAMMAS[name][errors[-1, :, 0, 1:].argmin(axis=0)]
        grows = bool((np.diff(best) >= 0).all() and best[-1] > best[0])
        claims.append(
            Claim(f"{name}: best γ as σ grows", "grows", ", ".join(f"{g:.2g}" for g in best), grows)
        )
    return claims


def _plot_noiseless(found: dict[str, np.ndarray]) -> bytes:
    figure = new_figure(11, 8)
    grid = figure.subplots(len(_ERRORS), len(found), sharex="col")
    for (row, kind), (column, name) in product(enumerate(_ERRORS), enumerate(found)):
        axes = grid[row, column]
        for errors, colour, label in zip(
            found[name], _POWERS.values(), ("L", "L²", "L⁴"), strict=True
        ):
            axes.loglog(_GAMMAS[name], errors[:, row, 0], ".-", color=colour, label=f"g = {label}")
        axes.set(title=name * (row == 0), xlabel="γ" * (row == 2), ylabel=kind * (column == 0))
    axes.legend()
    return figure_png(figure, dpi=100)


def _plot_noisy(found: dict[str, np.ndarray]) -> bytes:
    figure = new_figure(12, 3.9)
    colours = ("tab:blue", "tab:red", "black", "tab:green", "tab:cyan")
    for axes, (name, errors) in zip(figure.subplots(1, len(found)), found.items(), strict=True):
        for curve, sigma, colour in zip(errors[-1, :, 0, 1:].T, _SIGMAS[1:], colours, strict=True):
            axes.loglog(_GAMMAS[name], curve, ".-", color=colour, label=f"σ = {sigma:g}")
            axes.plot(
                _GAMMAS[name][curve.argmin()],
                curve.min(),
                "o",
                color="tab:orange",
                fillstyle="none",
                markersize=10,
            )
        axes.set(title=f"{name}, g = L⁴", xlabel="γ (circled: the best)")
    figure.supylabel(_ERRORS[0])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    return figure_png(figure, dpi=100)
