"""Read a table of measurements, in any of its three layouts."""

import shlex
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from patchsample.core.sampling import Draw
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.graphs.formats.points import PointsTable
from patchsample.graphs.graphs import NamedGraph
from patchsample.graphs.headings import NODE
from patchsample.graphs.measurements import opening
from patchsample.graphs.measurements.angles import warn_of_angles
from patchsample.graphs.measurements.by_layout import with_nodes_across, with_nodes_down
from patchsample.graphs.measurements.layouts import Layout
from patchsample.graphs.measurements.sites import Sites, is_nameless
from patchsample.graphs.measurements.time_roles import may_tell_time
from patchsample.graphs.measurements.values import ClassReader, NumberReader
from patchsample.graphs.names import UNKNOWN
from patchsample.graphs.options import NO_OPTIONS, TableOptions
from patchsample.runtime.progress import Progress, silent

_MOST_PLACES_PER_ROW = 0.75  # With more distinct places than this, a table is no series.


@dataclass(frozen=True, eq=False)
class Samples:
    """A draw, with a row of `values` for each of its nodes, in the columns of `layout`.

    Attributes
    ----------
    values
        A blank is NaN. With `classes`, a value is the index of a label among them.
    names
        The names of all the graph's nodes, of the kind that the table uses.
    angles
        Whether each of the layout's quantities is a direction in degrees.
    sites
        The places of the samples, if the table has its own. The draw is then one of sites, which
        have yet to be matched with the graph's nodes.
    """

    draw: Draw
    values: np.ndarray
    layout: Layout
    names: list[str]
    classes: list[str] | None
    angles: list[bool]
    sites: Sites | None
    warnings: list[str]
    guesses: list[str]

    @property
    def quantity_of_column(self) -> np.ndarray:
        """For each column of `values`, the index of its quantity among the layout's."""
        return np.arange(self.values.shape[1]) % len(self.angles)

    def write(self, signal: np.ndarray, progress: Progress = silent) -> bytes:
        """Return a signal on all the nodes as CSV, laid out as these samples were."""
        return self.layout.write(self.names, signal, self.classes, progress)


def read_samples(
    path: Path,
    named: NamedGraph,
    labels: bool,
    progress: Progress = silent,
    options: TableOptions = NO_OPTIONS,
) -> Samples:
    """Return the measurements in a file, which may be the graph's own table of points."""

    def read(table: opening.OpenTable) -> Samples:
        return _read_open_table(table, named, labels, options)

    with storage.prefix_errors(path):
        if opening.is_own_table(path, named):
            table = opening.own_table(named, progress)
            if options.time_column is None:
                table.warnings.extend(_warn_of_mixed_times(table, named))
            samples = read(table)
        else:
            samples = opening.read_table(opening.open_head(path), named, options, read, progress)
    return replace(
        samples,
        warnings=[f"{path}: {warning}" for warning in samples.warnings],
        guesses=[f"{path}: {guess}" for guess in samples.guesses],
    )


def _warn_of_mixed_times(table: opening.OpenTable, named: NamedGraph) -> list[str]:
    """Return a warning if the graph's own table lists its places again at other times.

    Each of its rows is a node, so no node comes twice, and no column is guessed to be the time.
    """
    assert named.source is not None
    header = table.role.spec.columns
    times = [
        heading
        for column, heading in enumerate(header)
        if heading and column != table.role.column and may_tell_time(table.cells, column, heading)
    ]
    places = named.source.places
    if not times or named.source.kind == "features":
        return []
    if len(np.unique(places, axis=0)) > _MOST_PLACES_PER_ROW * len(places):
        return []
    return [
        f"its places come again, and the rows of every {times[0]!r} were filled in together: to "
        f"keep them apart, pass --time-column {shlex.quote(times[0])}"
    ]


def _read_open_table(
    table: opening.OpenTable, named: NamedGraph, labels: bool, options: TableOptions
) -> Samples:
    reader = ClassReader(table.warnings) if labels else NumberReader(table.warnings)
    read_rows = with_nodes_across if table.role.column is None else with_nodes_down
    rows = read_rows(table, reader, options)
    reader.finish()

    # A row that is all blank is no sample.
    is_measured = ~np.isnan(rows.values).all(axis=1)
    if not is_measured.any():
        raise InputError("there is no measurement below the header: every value is blank")
    nodes = rows.nodes[is_measured]
    values = rows.values[is_measured]
    layout = rows.layout

    # Keep only the sites that were measured, and number them afresh.
    sites = None
    if table.sites and named.source:
        measured_sites, nodes = np.unique(nodes, return_inverse=True)
        sites = table.sites.only(measured_sites)
        if (sites.nodes == UNKNOWN).any():
            layout = _as_map(layout, named.source, keeps_heading=(sites.nodes != UNKNOWN).any())

    if not labels:
        warn_of_angles(layout.quantities, values, rows.angles, table.warnings)
    return Samples(
        draw=Draw(nodes, rows.probabilities[is_measured]),
        values=values,
        layout=layout,
        names=table.finder.names,
        classes=reader.classes,
        angles=rows.angles,
        sites=sites,
        warnings=table.warnings,
        guesses=table.guesses,
    )


def _as_map(layout: Layout, points: PointsTable, keeps_heading: bool) -> Layout:
    """Add the graph's coordinates to a result whose rows are not those of the measurements."""
    assert layout.node_column is not None
    # If the stations' names are not the graph's, their heading does not fit the result.
    heading = layout.headings[layout.node_column]
    if not keeps_heading:
        heading = "" if is_nameless(points) else points.spec.columns[points.roles.names[0]]

    # A table of points with no header has only numbers for headings.
    if points.spec.header_line is None:
        heading = NODE
    return layout.with_places(heading or NODE, points.written_headings, points.places)
