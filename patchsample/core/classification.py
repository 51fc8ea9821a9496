"""Give every node a class, from the classes of a few."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.decoders import Solution, caveats, solve, unreached
from patchsample.core.graph import Graph, as_graph, laplacian_of
from patchsample.core.sampling import Draw, as_draw
from patchsample.core.selection import typical_degree
from patchsample.errors import ConvergenceWarning, InputError, UndersampledWarning
from patchsample.runtime.progress import Progress, parts, silent

_CLASSES_AT_ONCE = 64  # Bounds the memory.


def classify(
    graph: Graph, draw: Draw, known_labels: ArrayLike, *, progress: Progress = silent
) -> np.ndarray:
    """Return a label for each node, from the labels at `draw.nodes`.

    Each class's indicator is rebuilt by the efficient decoder, and a node takes the class that
    stands highest above its own mean in that component. Without that, few labels on a large graph
    would give nearly every node the commonest class. The unit of the weights does not matter.

    A labelled node keeps its label, or the commonest if it is listed with several. A component
    that holds no label gets the commonest of all, with a warning.

    Parameters
    ----------
    graph : Graph
        Nodes that it ties strongly should tend to share a class.
    draw : Draw
        The labelled nodes, as from `select`. All count alike, whatever their probabilities.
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
    leader, lead = np.zeros(n, np.intp), np.full(n, -np.inf)
    notes: list[tuple[type[Warning], str]] = []
    batches = np.array_split(np.arange(len(classes)), -(-len(classes) // _CLASSES_AT_ONCE))
    for batch, report in zip(batches, parts(progress, len(batches)), strict=True):
        scores, solution = _scores(graph, draw.nodes, codes[:, None] == batch, report)
        highest = scores.max(axis=1)
        leader = np.where(highest > lead, batch[scores.argmax(axis=1)], leader)
        lead = np.maximum(lead, highest)
        notes = notes or [note for note in caveats(solution) if note[0] is ConvergenceWarning]

    votes = sparse.csr_array((np.ones(len(codes)), (draw.nodes, codes)))
    leader[draw.nodes] = np.ravel(votes[draw.nodes].argmax(axis=1))
    lost = unreached(graph, draw.nodes)
    leader[lost] = np.bincount(codes).argmax()
    if lost.any():
        message = (
            f"no label reaches {np.count_nonzero(lost):,} of the nodes, as the graph is "
            "disconnected; they get the commonest label"
        )
        notes.append((UndersampledWarning, message))
    return classes[leader], notes


def _scores(
    graph: Graph, nodes: np.ndarray, indicators: np.ndarray, progress: Progress
) -> tuple[np.ndarray, Solution]:
    """Return how far each rebuilt indicator stands above its mean over the node's component."""
    n, components = graph.n_nodes, graph.components
    constant = laplacian_of(graph).null_vector[:, None]
    # A label pulls as hard as a typical node's edges do, so that an odd one misleads few others.
    gamma = n / (typical_degree(graph) if graph.laplacian == "combinatorial" else 1)
    # Far from the labels, the indicators vary by as little as the share of nodes that have one.
    tolerance = float(np.clip(1e-3 * len(nodes) / n, 1e-8, 1e-4))
    draw, y = Draw(nodes, np.full(len(nodes), 1 / n)), indicators * constant[nodes]
    solution = solve(graph, draw, y, gamma, tolerance=tolerance, progress=progress)

    scores = solution.signal / constant
    members = sparse.csr_array((np.ones(n), (components, np.arange(n))))
    means = members @ scores / np.bincount(components)[:, None]
    means[members[:, nodes] @ indicators == 0] = np.inf  # The class has no label there.
    scores -= means[components]
    return scores, solution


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
