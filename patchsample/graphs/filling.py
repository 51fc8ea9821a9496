"""`graph reconstruct`: fill in every node from the measured ones, and say how far to trust it."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from patchsample.core.classification import label_nodes
from patchsample.core.decoders import caveats, solve, unreached
from patchsample.core.graph import Graph
from patchsample.core.sampling import Draw
from patchsample.errors import ConvergenceWarning
from patchsample.files import storage
from patchsample.graphs import verdict
from patchsample.graphs.graphs import GraphFile, is_brief, read_graph
from patchsample.graphs.measurements.layouts import spell_classes, spell_numbers
from patchsample.graphs.measurements.reading import read_samples
from patchsample.graphs.names import some
from patchsample.graphs.output import Output
from patchsample.graphs.validation import cross_validate
from patchsample.runtime.progress import Progress, parts
from patchsample.runtime.stages import Stages
from patchsample.tables import limits

_BRIEF_CELLS = 500_000


@dataclass(frozen=True, eq=False)
class _Decoded:
    """A value for each node and column, the nodes that a column's samples miss, and warnings."""

    signal: np.ndarray
    unreached: np.ndarray
    unconverged: list[str]


def fill_in(
    file: GraphFile,
    path: Path,
    *,
    labels: bool,
    gamma: float,
    power: int,
    plot: str | None,
    stages: Stages,
) -> Output:
    """Return the table at `path` with every node in it. `plot` is the format of a picture."""
    named = read_graph(file, stages)
    with storage.prefix_errors(path):
        brief = is_brief(path)
    with stages("samples", quietly=brief) as progress:
        samples = read_samples(path, named, labels, progress)
    graph, names = named.graph, samples.names
    draw, values, layout = samples.draw, samples.values, samples.layout
    decode = partial(_classes, graph) if labels else partial(_numbers, graph, gamma, power)
    with stages("reconstruct") as progress, storage.prefix_errors(path):
        decoded = decode(draw, values, progress)
    with stages("check") as progress:
        scores = cross_validate(
            lambda *arguments: decode(*arguments).signal,
            draw,
            values,
            quantities=len(layout.quantities),
            n_nodes=graph.n_nodes,
            labels=labels,
            progress=progress,
        )

    signal, lost = decoded.signal, [names[node] for node in decoded.unreached.tolist()]
    advice = verdict.advice(file, power)
    notes = [*named.notes, *samples.notes, *decoded.unconverged]
    if lost:
        notes.append(
            f"no sample reaches {len(lost):,} of the nodes, as the graph is disconnected; they get "
            f"the {verdict.baseline(labels)} of the samples: {some(lost)}"
        )
    if blank := [layout.title(column) for column in np.flatnonzero(np.isnan(signal[0])).tolist()]:
        notes.append(f"left blank, as nothing was measured: {some(blank)}")
    if not labels:
        notes += verdict.overshoot(signal, values, layout, advice)
    notes += verdict.worse_than_baseline(layout.quantities, scores, labels, advice)

    picture = None
    if plot:
        from patchsample.graphs.plots.drawing import plot_result

        with stages("plot", quietly=True):
            picture = plot_result(named, samples, signal, plot)
    spell = spell_numbers if samples.classes is None else spell_classes(samples.classes)
    with stages("write", quietly=signal.size < _BRIEF_CELLS) as progress:
        table = layout.write(names, signal, spell, progress)
    times = values.shape[1] // len(layout.quantities)
    description = f"{len(names):,} nodes, filled in from {len(values):,} samples"
    report = {
        "nodes": graph.n_nodes,
        "edges": graph.n_edges,
        "measured": len(np.unique(draw.nodes)),
        "times": times,
        "converged": not decoded.unconverged,
        "unreached": lost,
        "held_out": verdict.as_json(layout.quantities, scores, labels),
        "warnings": notes,
    }
    remarks = [*named.summary, *verdict.in_words(layout.quantities, scores, labels)]
    description += f", at {times:,} times" * (times > 1)
    return Output(table, description, remarks, notes, picture, report)


def _numbers(
    graph: Graph, gamma: float, power: int, draw: Draw, values: np.ndarray, progress: Progress
) -> _Decoded:
    solution = solve(graph, draw, values, gamma, power, nan_policy="omit", progress=progress)
    failures = [text for kind, text in caveats(solution) if kind is ConvergenceWarning]
    return _Decoded(solution.signal, solution.unsampled, failures)


def _classes(graph: Graph, draw: Draw, codes: np.ndarray, progress: Progress) -> _Decoded:
    signal, lost = np.full((graph.n_nodes, codes.shape[1]), np.nan), np.zeros(graph.n_nodes, bool)
    failures: list[str] = []
    for column, report in enumerate(parts(progress, codes.shape[1])):
        if (known := ~np.isnan(codes[:, column])).any():
            labels = codes[known, column].astype(int)
            limits.check(graph.n_nodes * len(set(labels)), limits.CELLS, "nodes times classes")
            labelled = Draw(draw.nodes[known], draw.probabilities[known])
            signal[:, column], notes = label_nodes(graph, labelled, labels, progress=report)
            failures += [text for kind, text in notes if kind is ConvergenceWarning]
            lost |= unreached(graph, labelled.nodes)
    return _Decoded(signal, np.flatnonzero(lost), failures[:1])
