"""Rebuild each column of a table of measurements on the graph, as quantities or as classes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from patchsample.core.classification import label_nodes
from patchsample.core.decoders import solve, unreached, warnings_of
from patchsample.core.graph import Graph, graph_of
from patchsample.core.sampling import Draw
from patchsample.errors import ConvergenceWarning
from patchsample.graphs.defaults import GAMMA
from patchsample.graphs.directions import as_components, from_components
from patchsample.graphs.places.space import Places
from patchsample.graphs.places.surface import Surfaces
from patchsample.graphs.places.variogram import Smoothness
from patchsample.numerics.laplacian import Laplacian
from patchsample.runtime.progress import Progress, parts
from patchsample.tables import limits

_MAX_SMOOTHNESSES = 16
# With up to this many readings of a quantity, each part of them gets a fit of its own.
_FEW_READINGS = 40


@dataclass(frozen=True, eq=False)
class Decoded:
    """A value for each wanted node and column.

    `unreached` lists the nodes that the samples of some column do not reach. `warnings` is empty
    unless a solve did not converge.
    """

    signal: np.ndarray
    unreached: np.ndarray
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Readings:
    """A row of `values` for each node of a draw, with NaN for a gap.

    `quantities` numbers the quantity of each column, from 0.
    """

    draw: Draw
    values: np.ndarray
    quantities: np.ndarray

    def as_components(self, angles: list[bool]) -> "Readings":
        """Return the readings with a cosine and a sine for each direction."""
        return Readings(self.draw, *as_components(self.values, self.quantities, angles))


Decoder = Callable[[Readings, np.ndarray, Progress], Decoded]
"""Turns readings into a signal, which has a row for each of the wanted nodes."""


def class_decoder(graph: Graph) -> Decoder:
    """Return a decoder for classes, which are given by their numbers."""

    def decode(readings: Readings, wanted: np.ndarray, progress: Progress) -> Decoded:
        decoded = _decode_classes(graph, readings.draw, readings.values, progress)
        return replace(decoded, signal=decoded.signal[wanted])

    return decode


def graph_decoder(graph: Graph, gamma: float | None, power: int) -> Decoder:
    """Return the paper's efficient decoder.

    With no `gamma`, γ is 1 and the heaviest edge weighs 1, so the weights' unit does not matter.
    """
    if gamma is None:
        gamma = GAMMA
        graph = _with_heaviest_edge_of_one(graph)

    def decode(readings: Readings, wanted: np.ndarray, progress: Progress) -> Decoded:
        solution = solve(
            graph,
            readings.draw,
            readings.values,
            gamma,
            power,
            nan_policy="omit",
            progress=progress,
        )
        warnings = _about_convergence(warnings_of(solution))
        return Decoded(solution.signal[wanted], solution.unsampled, warnings)

    return decode


def surface_decoder(places: Places, all_readings: Readings) -> Decoder:
    """Return a decoder for any part of some readings, which fits the smoothness to them."""
    # Each smoothness needs its own solves, so many quantities share one.
    fit_of_quantity = np.arange(all_readings.quantities.max() + 1)
    if len(fit_of_quantity) > _MAX_SMOOTHNESSES:
        fit_of_quantity[:] = 0
    n_fits = fit_of_quantity.max() + 1
    surfaces = Surfaces(places, measured=all_readings.draw.nodes)

    def fit(readings: Readings) -> list[Smoothness]:
        return surfaces.fit(readings.draw, readings.values, fit_of_quantity[readings.quantities])

    # A fit to few readings learns so much from each that it would flatter the held-out error.
    n_readings = np.count_nonzero(~np.isnan(all_readings.values))
    are_few = n_readings <= _FEW_READINGS * n_fits
    fitted_to_all = None if are_few else fit(all_readings)

    def decode(readings: Readings, wanted: np.ndarray, progress: Progress) -> Decoded:
        fitted = fitted_to_all or fit(readings)
        smoothness = [fitted[index] for index in fit_of_quantity[readings.quantities]]
        signal = surfaces.decode(readings.draw, readings.values, smoothness, wanted, progress)
        return Decoded(signal, unreached=np.empty(0, np.intp), warnings=[])

    return decode


def around_the_circle(decode: Decoder, angles: list[bool]) -> Decoder:
    """Return a decoder that rebuilds each direction from its cosine and its sine.

    `angles` says of each quantity whether it is a direction in degrees.
    """

    def decode_angles(readings: Readings, wanted: np.ndarray, progress: Progress) -> Decoded:
        decoded = decode(readings.as_components(angles), wanted, progress)
        is_angle = np.array(angles)[readings.quantities]
        return replace(decoded, signal=from_components(decoded.signal, readings.values, is_angle))

    return decode_angles


def _with_heaviest_edge_of_one(graph: Graph) -> Graph:
    # The normalized Laplacian has no unit.
    heaviest = graph.weights.data.max(initial=0)
    if heaviest in (0, 1) or graph.laplacian == "normalized":
        return graph
    # SciPy would divide a matrix by way of 1/heaviest, which may overflow.
    weights = graph.weights.copy()
    weights.data /= heaviest
    return graph_of(Laplacian(weights, normalized=False))


def _decode_classes(graph: Graph, draw: Draw, codes: np.ndarray, progress: Progress) -> Decoded:
    """Rebuild classes, which are given by their numbers. NaN is a gap."""
    n = graph.n_nodes
    signal = np.full((n, codes.shape[1]), np.nan)
    is_unreached = np.zeros(n, bool)
    warnings: list[str] = []

    for column, column_progress in enumerate(parts(progress, codes.shape[1])):
        known = ~np.isnan(codes[:, column])
        if not known.any():
            continue
        labels = codes[known, column].astype(int)
        limits.check(n * len(set(labels)), limits.CELLS, "nodes times classes")

        labelled = Draw(draw.nodes[known], draw.probabilities[known])
        signal[:, column], column_warnings = label_nodes(graph, labelled, labels, column_progress)
        is_unreached |= unreached(graph, labelled.nodes)
        # One warning stands for all the columns.
        if not warnings:
            warnings = _about_convergence(column_warnings)
    return Decoded(signal, np.flatnonzero(is_unreached), warnings)


def _about_convergence(warnings: list[tuple[type[Warning], str]]) -> list[str]:
    """Return the messages on convergence. The command words the others itself, with names."""
    return [message for category, message in warnings if category is ConvergenceWarning]
