"""Match the names in a table with the nodes of a graph."""

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.names import UNKNOWN, NodeFinder, Unmatched, list_names
from patchsample.tables.cells import Cells


def nodes_of_rows(cells: Cells, column: int, finder: NodeFinder, warnings: list[str]) -> np.ndarray:
    """Return the node that each row names, or UNKNOWN."""
    # Each distinct name is looked up once.
    texts = cells.texts(column)
    lines = cells.lines[texts.first_rows()]
    nodes = _match(texts.distinct, lines, np.bincount(texts.codes), finder, warnings)
    return nodes[texts.codes]


def nodes_of_headings(
    headings: list[str], line: int, finder: NodeFinder, warnings: list[str]
) -> np.ndarray:
    """Return the node that each heading names, or UNKNOWN."""
    lines = np.full(len(headings), line)
    return _match(headings, lines, np.ones(len(headings), int), finder, warnings)


def _match(
    names: list[str], lines: np.ndarray, uses: np.ndarray, finder: NodeFinder, warnings: list[str]
) -> np.ndarray:
    """Return the node for each name, which first comes on one of `lines` and has so many `uses`.

    Unknown names are skipped with a warning. If they have most of the uses, that is an error.
    """
    # Most names match exactly. The rest are taken in the file's order, for the messages.
    nodes = np.array([finder.exact(name) for name in names], np.intp)
    inexact = sorted(np.flatnonzero(nodes == UNKNOWN).tolist(), key=lambda index: lines[index])

    # A name may be spelled a little differently, as long as only one node fits it.
    respelled = []
    unknown = []
    for index in inexact:
        candidates = finder.candidates(names[index])
        if len(candidates) > 1:
            choices = " or ".join(repr(finder.names[node]) for node in candidates[:3])
            raise InputError(
                f"line {lines[index]}: the graph has no node {names[index]!r}: write {choices}"
            )
        if candidates:
            nodes[index] = candidates[0]
            respelled.append(index)
        else:
            unknown.append(index)

    # One example is enough for each warning.
    if respelled:
        index = respelled[0]
        taken = finder.names[nodes[index]]
        warnings.append(f"line {lines[index]}: {names[index]!r} was taken as the node {taken!r}")
    if unknown:
        line = lines[unknown[0]]
        listed = list_names([names[index] for index in unknown])
        if 2 * uses[unknown].sum() > uses.sum():
            raise Unmatched(
                f"line {line}: most names are not the graph's, such as {listed}; "
                f"its nodes are {list_names(finder.names, 3)}"
            )
        warnings.append(f"line {line}: skipped, as the graph has no such node: {listed}")
    return nodes
