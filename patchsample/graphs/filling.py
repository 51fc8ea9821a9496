"""`graph reconstruct`: fill in every node from the measured ones, and say how far to trust it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from patchsample.files import storage
from patchsample.graphs import verdict
from patchsample.graphs.decoding import (
    Decoder,
    Readings,
    around_the_circle,
    class_decoder,
    graph_decoder,
    surface_decoder,
)
from patchsample.graphs.defaults import POWER
from patchsample.graphs.graphs import GraphFile, NamedGraph, is_small, read_graph
from patchsample.graphs.measurements.reading import Samples, read_samples
from patchsample.graphs.names import list_names
from patchsample.graphs.options import TableOptions
from patchsample.graphs.output import Output
from patchsample.graphs.places.surface import can_fit_surface
from patchsample.graphs.remoteness import shares_of_remote_nodes
from patchsample.graphs.stations import warn_of_distant_sites, with_sites
from patchsample.graphs.validation import cross_validate
from patchsample.runtime.stages import Stages

# A table of fewer cells is written before a progress bar could be seen.
_SMALL_TABLE_CELLS = 500_000


def fill_in(
    file: GraphFile,
    path: Path,
    *,
    options: TableOptions,
    labels: bool,
    gamma: float | None,
    power: int | None,
    plot_format: str | None,
    count_edges: bool,
    stages: Stages,
) -> Output:
    """Return the table of measurements at `path`, with every node of the graph in it.

    The report has the number of edges only with `count_edges`, as places may need no triangles.
    """
    named = read_graph(file, stages, options, measurements=path)
    n_nodes = len(named.names)
    with storage.prefix_errors(path):
        small = is_small(path)
    with stages("samples", quietly=small) as progress:
        samples = read_samples(path, named, labels, progress, options)

    # Stations that are no nodes join the graph, after the nodes that the result will list.
    warnings = [*named.warnings, *samples.warnings]
    if samples.sites:
        warnings += warn_of_distant_sites(named, samples.sites, path)
        with storage.prefix_errors(path):
            named, node_of_site = with_sites(named, samples.sites)
        samples = replace(
            samples, draw=replace(samples.draw, nodes=node_of_site[samples.draw.nodes])
        )
    quantities = samples.layout.quantities
    readings = Readings(samples.draw, samples.values, samples.quantity_of_column)

    # Rebuild every node from all the samples, and then some samples from the others.
    with storage.prefix_errors(file.path):
        decode = _decoder(file, named, readings, samples.angles, labels, gamma, power)
    with stages("reconstruct") as progress, storage.prefix_errors(path):
        decoded = decode(readings, np.arange(len(named.names)), progress)
    with stages("check") as progress:
        scores = cross_validate(
            decode,
            samples.draw,
            samples.values,
            angles=samples.angles,
            n_nodes=len(named.names),
            labels=labels,
            progress=progress,
        )
        remote_shares = shares_of_remote_nodes(named, samples, n_nodes)

    # Gather the warnings, in the order of the work.
    cause = verdict.likeliest_cause(file, power or POWER)
    unreached = [samples.names[node] for node in decoded.unreached.tolist() if node < n_nodes]
    warnings += decoded.warnings
    warnings += _warn_of_unfilled(unreached, decoded.signal, samples, labels)
    if not labels:
        warnings += verdict.warn_of_overshoot(decoded.signal, samples, cause)
    warnings += verdict.warn_if_worse(quantities, scores, labels, cause)
    warnings += verdict.warn_of_remote_nodes(quantities, scores, remote_shares)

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
    guesses = [*named.guesses, *samples.guesses]
    # Only a draw at random gives the nodes unequal probabilities.
    may_be_greedy = bool(np.ptp(samples.draw.probabilities) == 0)
    return Output(
        table=_write_table(samples, decoded.signal[:n_nodes], stages),
        description=description,
        summary=[*guesses, *verdict.in_words(quantities, scores, labels, may_be_greedy)],
        warnings=warnings,
        plot=plot,
        report={
            "nodes": n_nodes,
            "edges": named.graph.n_edges if count_edges else None,
            "measured": len(np.unique(samples.draw.nodes)),
            "times": times,
            "converged": not decoded.warnings,
            "unreached": unreached,
            "held_out": verdict.as_json(quantities, scores, labels),
            "guesses": guesses,
            "warnings": warnings,
        },
    )


def _decoder(
    file: GraphFile,
    named: NamedGraph,
    readings: Readings,
    angles: list[bool],
    labels: bool,
    gamma: float | None,
    power: int | None,
) -> Decoder:
    """Return the decoder that suits the graph, the measurements and the user's flags."""
    if labels:
        return class_decoder(named.graph)

    # Between places the smoothness is fitted, unless the user has chosen the penalty.
    has_own_penalty = gamma is not None or power is not None or file.laplacian == "normalized"
    if named.places and not has_own_penalty and can_fit_surface(named.places, readings.draw.nodes):
        decode = surface_decoder(named.places, readings.as_components(angles))
    else:
        decode = graph_decoder(named.graph, gamma, power or POWER)
    return around_the_circle(decode, angles) if any(angles) else decode


def _warn_of_unfilled(
    unreached: list[str], signal: np.ndarray, samples: Samples, labels: bool
) -> list[str]:
    """Return warnings for the nodes that no sample reaches, and the columns that have no sample."""
    warnings = []
    if unreached:
        warnings.append(
            f"no sample reaches {len(unreached):,} of the nodes, as the graph is disconnected; "
            f"they get the {verdict.baseline_name(labels)} of the samples: {list_names(unreached)}"
        )
    blank_columns = np.flatnonzero(np.isnan(signal[0])).tolist()
    if blank_columns:
        titles = [samples.layout.title(column) for column in blank_columns]
        warnings.append(f"left blank, as nothing was measured: {list_names(titles)}")
    return warnings


def _write_table(samples: Samples, signal: np.ndarray, stages: Stages) -> bytes:
    """Return the result in CSV, laid out as the measurements were."""
    with stages("write", quietly=signal.size < _SMALL_TABLE_CELLS) as progress:
        return samples.write(signal, progress)
