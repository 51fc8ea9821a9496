"""The three layouts of a table of measurements. A result is written as its input was laid out.

A table has a row for each node, a row for each node and time, or a column for each node. In every
case, a signal has a row for each node, and a column for each time and quantity, time by time.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import repeat

import numpy as np

from patchsample.files.spreadsheet import csv_lines, number_cells, text_cells
from patchsample.runtime.progress import Progress

# This turns a column of a signal into the cells of a table.
_ToCells = Callable[[np.ndarray], list[str]]
# A long table is written in blocks, as a cell takes far more memory as a string than as bytes.
_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Layout:
    """The columns of a table: their `headings`, and which of them hold the nodes and the times.

    If `node_column` is None, each node has a column, after those of `headings`. `times` maps a
    column that tells the time to its text at each time. `places` maps a column of coordinates to
    its value at each node. The remaining columns are quantities.
    """

    headings: list[str]
    node_column: int | None
    times: dict[int, list[str]]
    places: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def quantities(self) -> list[str]:
        """The names of what was measured."""
        if self.node_column is None:
            return ["value"]
        return [
            heading
            for column, heading in enumerate(self.headings)
            if column not in (self.node_column, *self.times, *self.places)
        ]

    def with_places(self, node_heading: str, headings: list[str], places: np.ndarray) -> "Layout":
        """Return the layout with a new heading for the nodes, and their coordinates after them."""
        node_column = self.node_column
        assert node_column is not None
        before = self.headings[:node_column]
        after = self.headings[node_column + 1 :]
        # The times to the right of the nodes move over.
        times = {
            column if column < node_column else column + len(headings): texts
            for column, texts in self.times.items()
        }
        columns = dict(enumerate(places.T, start=node_column + 1))
        return Layout([*before, node_heading, *headings, *after], node_column, times, columns)

    def title(self, column: int) -> str:
        """Return what a column of the signal holds."""
        time, quantity = divmod(column, len(self.quantities))
        when = " ".join(texts[time] for texts in self.times.values())
        if self.node_column is None:
            return when or f"row {time + 1}"
        name = self.quantities[quantity]
        return f"{name}, {when}" if when else name

    def write(
        self, names: list[str], signal: np.ndarray, classes: list[str] | None, progress: Progress
    ) -> bytes:
        """Return a signal as CSV. With `classes`, its values are indices into them."""
        to_cells = number_cells if classes is None else _class_cells(classes)
        header = text_cells(self.headings)
        names = text_cells(names)
        if self.node_column is None:
            header += names
            pieces = self._row_for_each_time(signal, to_cells, progress)
        else:
            pieces = self._row_for_each_node(names, signal, to_cells, progress)
        return b"".join([csv_lines([header]), *pieces])

    def _row_for_each_time(
        self, signal: np.ndarray, to_cells: _ToCells, progress: Progress
    ) -> Iterator[bytes]:
        times = [text_cells(texts) for texts in self.times.values()]
        n_times = signal.shape[1]
        for time in range(n_times):
            when = [cells[time] for cells in times]
            yield csv_lines([when + to_cells(signal[:, time])])
            progress(time / n_times)

    def _row_for_each_node(
        self, names: list[str], signal: np.ndarray, to_cells: _ToCells, progress: Progress
    ) -> Iterator[bytes]:
        """Yield all the nodes at each time in turn, a block of rows at once."""
        times = {column: text_cells(texts) for column, texts in self.times.items()}
        n_quantities = len(self.quantities)
        by_time = signal.reshape(len(names), -1, n_quantities)
        n_times = by_time.shape[1]
        step = _CELLS_AT_ONCE // n_quantities + 1
        for time in range(n_times):
            for start in range(0, len(names), step):
                block = slice(start, start + step)
                # Each column that has no other role takes the next quantity.
                quantities = iter(by_time[block, time].T)
                columns: list[Iterable[str]] = []
                for column in range(len(self.headings)):
                    if column == self.node_column:
                        columns.append(names[block])
                    elif column in self.places:
                        columns.append(number_cells(self.places[column][block]))
                    elif column in times:
                        columns.append(repeat(times[column][time]))
                    else:
                        columns.append(to_cells(next(quantities)))
                # The times repeat without end, so the other columns set the length.
                yield csv_lines(zip(*columns, strict=False))
                progress((time + start / len(names)) / n_times)


def _class_cells(classes: list[str]) -> _ToCells:
    """Return a function that turns the indices of classes into their names, and NaN into ''."""
    # NaN becomes the index -1, which is the empty cell at the end.
    cells = np.array([*text_cells(classes), ""], object)

    def to_cells(indices: np.ndarray) -> list[str]:
        return cells[np.nan_to_num(indices, nan=-1).astype(int)].tolist()

    return to_cells
