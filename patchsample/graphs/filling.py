"""`graph reconstruct`: fill in every node from the measured ones, and say how far to trust it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.graphs import verdict
from patchsample.graphs.decoding import Decoded, decode_classes, decode_quantities
from patchsample.graphs.graphs import GraphFile, is_small, read_graph
from patchsample.graphs.measurements.reading import Samples, read_samples
from patchsample.graphs.names import list_names
from patchsample.graphs.output import Output
from patchsample.graphs.validation import cross_validate
from patchsample.runtime.stages import Stages

# A table of fewer cells is written before a progress bar could be seen.
_SMALL_TABLE_CELLS = 500_000


def fill_in(
    file: GraphFile,
    path: Path,
    *,
    labels: bool,
    gamma: float,
    power: int,
    plot_format: str | None,
    stages: Stages,
) -> Output:
    """Return the table of measurements at `path`, with every node of the graph in it."""
    named = read_graph(file, stages)
    graph = named.graph
    with storage.prefix_errors(path):
        small = is_small(path)
    with stages("samples", quietly=small) as progress:
        samples = read_samples(path, named, labels, progress)
    if samples.sites:
        nodes = samples.sites.nodes[samples.draw.nodes]
        if (nodes < 0).any():
            raise InputError(f"{path}: some of its places are not nodes of the graph")
        samples = replace(samples, draw=replace(samples.draw, nodes=nodes))
    quantities = samples.layout.quantities

    # Rebuild every node from all the samples, and then some samples from the others.
    if labels:
        decode = partial(decode_classes, graph)
    else:
        decode = partial(decode_quantities, graph, gamma=gamma, power=power)
    with stages("reconstruct") as progress, storage.prefix_errors(path):
        decoded = decode(samples.draw, samples.values, progress)
    with stages("check") as progress:
        scores = cross_validate(
            lambda draw, values, progress: decode(draw, values, progress).signal,
            samples.draw,
            samples.values,
            quantities=len(quantities),
            n_nodes=graph.n_nodes,
            labels=labels,
            progress=progress,
        )

    # Gather the warnings, in the order of the work.
    cause = verdict.likeliest_cause(file, power)
    warnings = [*named.warnings, *samples.warnings, *decoded.warnings]
    warnings += _warn_of_unfilled(decoded, samples, labels)
    if not labels:
        warnings += verdict.warn_of_overshoot(decoded.signal, samples.values, samples.layout, cause)
    warnings += verdict.warn_if_worse(quantities, scores, labels, cause)

    plot = None
    if plot_format:
        # Matplotlib is slow to import.
        from patchsample.graphs.plots.drawing import plot_result

        with stages("plot", quietly=True):
            plot = plot_result(named, samples, decoded.signal, plot_format)

    times = samples.values.shape[1] // len(quantities)
    description = f"{len(samples.names):,} nodes, filled in from {len(samples.values):,} samples"
    if times > 1:
        description += f", at {times:,} times"
    return Output(
        table=_write_table(samples, decoded.signal, stages),
        description=description,
        summary=[*named.summary, *samples.guesses, *verdict.in_words(quantities, scores, labels)],
        warnings=warnings,
        plot=plot,
        report={
            "nodes": graph.n_nodes,
            "edges": graph.n_edges,
            "measured": len(np.unique(samples.draw.nodes)),
            "times": times,
            "converged": not decoded.warnings,
            "unreached": [samples.names[node] for node in decoded.unreached.tolist()],
            "held_out": verdict.as_json(quantities, scores, labels),
            "warnings": warnings,
        },
    )


def _warn_of_unfilled(decoded: Decoded, samples: Samples, labels: bool) -> list[str]:
    """Return warnings for the nodes that no sample reaches, and the columns that have no sample."""
    warnings = []
    unreached = [samples.names[node] for node in decoded.unreached.tolist()]
    if unreached:
        warnings.append(
            f"no sample reaches {len(unreached):,} of the nodes, as the graph is disconnected; "
            f"they get the {verdict.baseline_name(labels)} of the samples: {list_names(unreached)}"
        )
    blank_columns = np.flatnonzero(np.isnan(decoded.signal[0])).tolist()
    if blank_columns:
        titles = [samples.layout.title(column) for column in blank_columns]
        warnings.append(f"left blank, as nothing was measured: {list_names(titles)}")
    return warnings


def _write_table(samples: Samples, signal: np.ndarray, stages: Stages) -> bytes:
    """Return the result in CSV, laid out as the measurements were."""
    with stages("write", quietly=signal.size < _SMALL_TABLE_CELLS) as progress:
        return samples.write(signal, progress)
