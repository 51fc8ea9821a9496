"""Give every node a class, from the classes of a few."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from patchsample.core.decoders import caveats, solve, unreached
from patchsample.core.graph import Graph, as_graph
from patchsample.core.sampling import Draw, as_draw
from patchsample.errors import InputError, UndersampledWarning
from patchsample.runtime.progress import Progress, silent


def classify(
    graph: Graph, draw: Draw, known_labels: ArrayLike, *, progress: Progress = silent
) -> np.ndarray:
    """Return a label for each node, from the labels at `draw.nodes`.

    Each class's indicator is rebuilt by the efficient decoder, and a node takes the class that
    stands highest above its own mean. Without that, few labels on a large graph would give nearly
    every node the commonest class. The unit of the weights does not matter.

    A labelled node keeps its label, or the commonest if it is listed with several. A component
    that holds no label gets the commonest of all, with a warning.

    Parameters
    ----------
    graph : Graph
        Nodes that it ties strongly should tend to share a class.
    draw : Draw
        The labelled nodes, as from `select`.
    known_labels : array of shape (m,)
        Their labels, as text or numbers.
    progress : function
        Called with the share of the work done.

    Returns
    -------
    array of shape (n,)
        Of the same type as `known_labels`.

    Examples
    --------
    >>> path = Graph(np.eye(4, k=1) + np.eye(4, k=-1))
    >>> classify(path, Draw([0, 3], [0.25, 0.25]), ["land", "sea"]).tolist()
    ['land', 'land', 'sea', 'sea']
    """
    labels, notes = label_nodes(graph, draw, known_labels, progress)
    for category, message in notes:
        warnings.warn(message, category, stacklevel=2)
    return labels


def label_nodes(
    graph: Graph, draw: Draw, known_labels: ArrayLike, progress: Progress = silent
) -> tuple[np.ndarray, list[tuple[type[Warning], str]]]:
    """Return what `classify` does, and its warnings in the form of `caveats`."""
    n = as_graph(graph).n_nodes
    draw = as_draw(draw, n)
    classes, codes = _as_classes(known_labels, len(draw.nodes))
    indicators = (codes[:, None] == np.arange(len(classes))).astype(np.float32)
    unit = graph.degrees.mean() if graph.laplacian == "combinatorial" else 1
    solution = solve(graph, draw, indicators, 1e-3 / (unit or 1), progress=progress)
    lost = unreached(graph, draw.nodes)
    best = (solution.signal - solution.signal[~lost].mean(axis=0)).argmax(axis=1)
    best[lost] = np.bincount(codes).argmax()
    best[draw.nodes] = solution.signal[draw.nodes].argmax(axis=1)
    notes = [note for note in caveats(solution) if note[0] is not UndersampledWarning]
    if lost.any():
        message = (
            f"no label reaches {np.count_nonzero(lost):,} of the nodes, as the graph is "
            "disconnected; they get the commonest label"
        )
        notes.append((UndersampledWarning, message))
    return classes[best], notes


def _as_classes(known_labels: ArrayLike, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct labels, and the place of each label among them."""
    # As objects, since NumPy would turn a NaN or a number among text into text.
    items = np.asarray(known_labels, object)
    if items.shape != (m,):
        raise InputError(
            f"known_labels must have one label for each sample, so shape ({m},), not {items.shape}"
        )
    try:
        blank = np.ma.getmask(known_labels) | (items != items) | [item is None for item in items]
        if blank.any():
            raise InputError(
                f"known_labels has no label in row {blank.argmax()}: leave it out of the draw"
            )
        _, first, codes = np.unique(items, return_index=True, return_inverse=True)
    except TypeError:
        raise InputError("known_labels must be all text or all numbers, with no gaps") from None
    return np.asarray(known_labels)[first], codes
