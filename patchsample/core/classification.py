"""Give every node a class, from the classes of a few."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from patchsample.core.decoders import Solution, solve, unreached, warnings_of
from patchsample.core.graph import Graph, as_graph, laplacian_of
from patchsample.core.sampling import Draw, as_draw
from patchsample.core.selection import typical_degree
from patchsample.errors import ConvergenceWarning, InputError, UndersampledWarning
from patchsample.runtime.progress import Progress, parts, silent

# Classes are rebuilt in batches of this many, which bounds the memory.
_CLASSES_AT_ONCE = 64
# Far from the labels, the indicators vary by as little as the share of nodes that have a label.
# The solver's tolerance follows that share, between two limits.
_TOLERANCE_PER_SHARE = 1e-3
_MIN_TOLERANCE = 1e-8
_MAX_TOLERANCE = 1e-4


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
    labels, to_warn_of = label_nodes(graph, draw, known_labels, progress)
    for category, message in to_warn_of:
        warnings.warn(message, category, stacklevel=2)
    return labels


def label_nodes(
    graph: Graph, draw: Draw, known_labels: ArrayLike, progress: Progress = silent
) -> tuple[np.ndarray, list[tuple[type[Warning], str]]]:
    """Return the labels that `classify` gives, and the category and message of each warning."""
    n = as_graph(graph).n_nodes
    draw = as_draw(draw, n)
    classes, codes = _as_classes(known_labels, len(draw.nodes))

    # Keep each node's best class so far, as the batches of classes are rebuilt.
    best_class = np.zeros(n, np.intp)
    best_score = np.full(n, -np.inf)
    to_warn_of: list[tuple[type[Warning], str]] = []
    batches = np.array_split(np.arange(len(classes)), math.ceil(len(classes) / _CLASSES_AT_ONCE))
    for batch, batch_progress in zip(batches, parts(progress, len(batches)), strict=True):
        indicators = codes[:, None] == batch
        scores, solution = _scores(graph, draw.nodes, indicators, batch_progress)
        highest = scores.max(axis=1)
        best_class = np.where(highest > best_score, batch[scores.argmax(axis=1)], best_class)
        best_score = np.maximum(best_score, highest)
        # One warning stands for all the batches.
        if not to_warn_of:
            to_warn_of = [pair for pair in warnings_of(solution) if pair[0] is ConvergenceWarning]

    # A labelled node keeps the label that it was given most often.
    votes = sparse.csr_array((np.ones(len(codes)), (draw.nodes, codes)))
    best_class[draw.nodes] = np.ravel(votes[draw.nodes].argmax(axis=1))

    is_unreached = unreached(graph, draw.nodes)
    if is_unreached.any():
        best_class[is_unreached] = np.bincount(codes).argmax()
        message = (
            f"no label reaches {np.count_nonzero(is_unreached):,} of the nodes, as the graph is "
            "disconnected; they get the commonest label"
        )
        to_warn_of.append((UndersampledWarning, message))
    return classes[best_class], to_warn_of


def _scores(
    graph: Graph, nodes: np.ndarray, indicators: np.ndarray, progress: Progress
) -> tuple[np.ndarray, Solution]:
    """Return how far each rebuilt indicator stands above its mean over the node's component."""
    n = graph.n_nodes
    draw = Draw(nodes, np.full(len(nodes), 1 / n))
    tolerance = np.clip(_TOLERANCE_PER_SHARE * len(nodes) / n, _MIN_TOLERANCE, _MAX_TOLERANCE)

    # A label pulls as hard as a typical node's edges do, so that an odd one misleads few others.
    degree = typical_degree(graph) if graph.laplacian == "combinatorial" else 1
    gamma = n / degree

    # The smoothest signal is L's null vector, which is not constant if L is normalized. So the
    # indicators are rebuilt as multiples of that vector.
    null_vector = laplacian_of(graph).null_vector[:, None]
    y = indicators * null_vector[nodes]
    solution = solve(graph, draw, y, gamma, tolerance=float(tolerance), progress=progress)
    scores = solution.signal / null_vector

    # Subtract each component's mean. A class that has no label in a component cannot win there.
    components = graph.components
    members = sparse.csr_array((np.ones(n), (components, np.arange(n))))
    means = members @ scores / np.bincount(components)[:, None]
    means[members[:, nodes] @ indicators == 0] = np.inf
    scores -= means[components]
    return scores, solution


def _as_classes(known_labels: ArrayLike, m: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct labels, and the place of each label among them."""
    # The labels are held as objects, since NumPy would turn a NaN or a number among text into text.
    items = np.asarray(known_labels, object)
    if items.shape != (m,):
        raise InputError(
            f"known_labels must have one label for each sample, so shape ({m},), not {items.shape}"
        )
    try:
        is_nan = items != items
        is_none = np.array([item is None for item in items])
        blank = np.ma.getmask(known_labels) | is_nan | is_none
        if blank.any():
            raise InputError(
                f"known_labels has no label in row {blank.argmax()}: leave it out of the draw"
            )
        _, first, codes = np.unique(items, return_index=True, return_inverse=True)
    except TypeError:
        raise InputError("known_labels must be all text or all numbers, with no gaps") from None
    return np.asarray(known_labels)[first], codes
