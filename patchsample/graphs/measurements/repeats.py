"""What to do with several rows for one node: set them side by side by time, or pool them."""

from collections.abc import Callable

import numpy as np

from patchsample.errors import InputError
from patchsample.graphs.measurements.time_roles import Times


def by_time(
    values: np.ndarray,
    node_of_row: np.ndarray,
    times: Times,
    lines: np.ndarray,
    angles: list[bool],
    are_labels: bool,
    warnings: list[str],
) -> np.ndarray:
    """Return a row for each node, and a column for each time and quantity.

    `node_of_row` counts the measured nodes from 0. Rows with the same node and time are averaged,
    and around the circle for the quantities that are `angles`.
    """
    shape = (node_of_row.max() + 1, times.count, values.shape[1])
    slots = (node_of_row, times.of_row)
    is_known = ~np.isnan(values)
    if any(angles):
        # Turn each direction to within half a circle of one that has its node and time.
        example = np.zeros(shape)
        rows, quantities = np.nonzero(is_known)
        example[node_of_row[rows], times.of_row[rows], quantities] = values[rows, quantities]
        turns = np.round((values - example[slots]) / 360)
        values = np.where(angles, values - 360 * turns, values)

    # Take the mean in each slot. One that no row has stays blank.
    sums = np.zeros(shape)
    counts = np.zeros(shape)
    np.add.at(sums, slots, np.where(is_known, values, 0))
    np.add.at(counts, slots, is_known)
    means = np.divide(sums, counts, out=np.full(shape, np.nan), where=counts > 0)

    # A row that is merely repeated equals its mean, and needs no word.
    is_mean = np.isclose(means[slots], values, rtol=1e-12, atol=0)
    differs = (is_known & ~is_mean).any(axis=1)
    if differs.any():
        fault = f"line {lines[differs.argmax()]}: this node and time come again, and differ"
        if are_labels:
            raise InputError(f"{fault}: give them one label")
        warnings.append(f"{fault}, so their values were averaged")
    return means.reshape(shape[0], -1)


def share_among_repeats(values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Fill a blank from another row of its node: a node drawn twice need only be measured once."""
    distinct, node_of_row = np.unique(nodes, return_inverse=True)
    is_known = ~np.isnan(values)
    rows, columns = np.nonzero(is_known)
    # Each node keeps the last value that it has in each column.
    of_node = np.full((len(distinct), values.shape[1]), np.nan)
    of_node[node_of_row[rows], columns] = values[rows, columns]
    return np.where(is_known, values, of_node[node_of_row])


def warn_of_pooling(
    values: np.ndarray,
    nodes: np.ndarray,
    lines: np.ndarray,
    name_of: Callable[[int], str],
    warnings: list[str],
) -> None:
    """Warn if the rows of one node differ, as they may be meant for different times."""
    _, first_rows, node_of_row = np.unique(nodes, return_index=True, return_inverse=True)
    # A comparison with != would count two blanks as different.
    differs = (np.abs(values - values[first_rows[node_of_row]]) > 0).any(axis=1)
    if differs.any():
        row = differs.argmax()
        warnings.append(
            f"line {lines[row]}: {name_of(nodes[row])!r} comes again with another value, and such "
            "rows were pooled; for a result at each time, add a column 'time' that the nodes share"
        )


def warn_of_repeated_columns(
    nodes: np.ndarray, line: int, name_of: Callable[[int], str], warnings: list[str]
) -> None:
    """Warn if a header names one of the `nodes` twice, which may be a slip for another."""
    distinct, counts = np.unique(nodes, return_counts=True)
    if (counts > 1).any():
        name = name_of(distinct[counts.argmax()])
        warnings.append(f"line {line}: {name!r} has several columns, which were pooled")
