"""The three layouts of a table of measurements. Each writes a result as its input was laid out.

A signal has a row for each node. It has a column for each time and quantity, time by time.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from patchsample.files.spreadsheet import csv_lines, text_cells
from patchsample.runtime.progress import Progress

Spell = Callable[[np.ndarray], list[str]]
"""Turns values into cells."""

_CELLS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Layout:
    """`headings` has one for each column, and `node` is the place of the nodes' among them.

    Without one, each node has a column, after the others. `times` holds the text of each time, for
    the places of the columns that tell it. The remaining columns are quantities.
    """

    headings: list[str]
    node: int | None
    times: dict[int, list[str]]

    @property
    def quantities(self) -> list[str]:
        """What was measured."""
        if self.node is None:
            return ["value"]
        taken = (self.node, *self.times)
        return [heading for place, heading in enumerate(self.headings) if place not in taken]

    def title(self, column: int) -> str:
        """Return what a column of the signal holds."""
        time, quantity = divmod(column, len(self.quantities))
        when = " ".join(texts[time] for texts in self.times.values())
        if self.node is None:
            return when or f"row {time + 1}"
        return self.quantities[quantity] + f", {when}" * bool(when)

    def write(
        self, names: list[str], signal: np.ndarray, spell: Spell, progress: Progress
    ) -> bytes:
        """Return the table in CSV."""
        names, times = text_cells(names), {at: text_cells(texts) for at, texts in self.times.items()}
        header = text_cells(self.headings) + names * (self.node is None)
        if self.node is None:
            pieces = _row_for_each_time(times, signal, spell)
        else:
            pieces = self._row_for_each_node(names, times, signal, spell)
        table = [csv_lines([header])]
        for share, piece in pieces:
            table.append(piece)
            progress(share)
        return b"".join(table)

    def _row_for_each_node(
        self, names: list[str], times: dict[int, list[str]], signal: np.ndarray, spell: Spell
    ) -> Iterator[tuple[float, bytes]]:
        width = len(self.quantities)
        count, step = signal.shape[1] // width, _CELLS_AT_ONCE // width + 1
        for time in range(count):
            for start in range(0, len(names), step):
                block = signal[start : start + step, time * width : (time + 1) * width]
                values = map(spell, block.T)
                columns = [
                    names[start : start + step]
                    if place == self.node
                    else repeat(times[place][time])
                    if place in times
                    else next(values)
                    for place in range(len(self.headings))
                ]
                yield (time + start / len(names)) / count, csv_lines(zip(*columns, strict=False))


def _row_for_each_time(
    times: dict[int, list[str]], signal: np.ndarray, spell: Spell
) -> Iterator[tuple[float, bytes]]:
    for time, values in enumerate(signal.T):
        row = [texts[time] for texts in times.values()] + spell(values)
        yield time / signal.shape[1], csv_lines([row])


def spell_numbers(values: np.ndarray) -> list[str]:
    """Return numbers with all their digits, and NaN as a blank."""
    cells = list(map(repr, values.tolist()))
    for place in np.flatnonzero(np.isnan(values)):
        cells[place] = ""
    return cells


def spell_classes(classes: list[str]) -> Spell:
    """Return what spells the number of a class as its name."""
    cells = np.array([*text_cells(classes), ""], object)
    return lambda codes: cells[np.nan_to_num(codes, nan=-1).astype(int)].tolist()
