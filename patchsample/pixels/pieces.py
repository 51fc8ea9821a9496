"""Cut out the surroundings of the holes, so that a fill does no work anywhere else.

Holes that lie close together form a cluster. The clusters of small holes are gathered on sheets.
Any other cluster is a piece of its own, or several if it is large and its holes are narrow. A wide
hole is never cut, so its fill does not depend on any tiling.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from scipy import ndimage

from patchsample.pixels.masks import any_in_blocks
from patchsample.pixels.scene import Scene, any_group
from patchsample.pixels.sheets import Sheet
from patchsample.pixels.tiles import Window, ceil_div, corner, size_of, widened
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress, parts

# A picture of up to this many values is one piece, and larger pieces are cut to about this size.
PIECE_VALUES = 2**21
# Clusters are found among square blocks of this side.
_BLOCK = 8
# A cluster is small up to this side. On a sheet it keeps a narrow margin.
_SMALL_CLUSTER = 64
_SHEET_MARGIN = 8
_SHEET_PIXELS = 80_000
# If there is a cluster for every so many pixels, cutting them out would save nothing.
_CROWDED = 2000
# Any other piece has this margin, and so many times the depth of its deepest hole besides.
_MARGIN = 24
_DEPTHS_IN_A_MARGIN = 6
# A piece that is cut from a cluster is at least this many margins wide.
_MARGINS_IN_A_SIDE = 6


@dataclass(frozen=True, eq=False)
class Piece:
    """A part of a picture that is filled by itself.

    Attributes
    ----------
    sheet : its windows. With one window, it is a plain crop.
    cores : for each window, the part whose wanted pixels this piece fills
    """

    sheet: Sheet
    cores: list[Window]


def over_pieces(
    fill: Callable[[Scene, Progress], np.ndarray],
    scene: Scene,
    out: np.ndarray,
    progress: Progress,
) -> None:
    """Call `fill` on each piece, and copy the wanted values of its result to `out`."""
    pieces = cut_into_pieces(scene)
    reports = parts(progress, len(pieces))

    def work(number: int) -> None:
        piece = pieces[number]
        sheet = piece.sheet
        part = scene.on_sheet(sheet)
        # What is wanted in a margin belongs to another piece.
        in_core = np.zeros((*sheet.shape, 1), bool)
        places = list(map(_moved, piece.cores, sheet.windows, sheet.places))
        for place in places:
            in_core[place] = True
        np.logical_and(part.wanted, in_core, out=part.wanted)

        filled = fill(part, reports[number])
        wanted = part.wanted_bands()
        for core, place in zip(piece.cores, places, strict=True):
            np.copyto(out[core], filled[place], where=wanted[place])
        reports[number](1.0)

    thread_map(work, range(len(pieces)))


def cut_into_pieces(scene: Scene) -> list[Piece]:
    """Return pieces whose cores hold every wanted pixel, and do not overlap."""
    whole = np.s_[0 : scene.shape[0], 0 : scene.shape[1]]
    if scene.values.size <= PIECE_VALUES // 2:
        return [Piece(Sheet.of([whole]), [whole])]

    wanted = any_group(scene.wanted)
    blocks = any_in_blocks(wanted, _BLOCK)
    boxes = _boxes_of_clusters(blocks, most=wanted.size // _CROWDED)
    pieces = []
    small = []
    for box in boxes:
        rows, columns = (slice(_BLOCK * part.start, _BLOCK * part.stop) for part in box)
        core = _tightened(widened((rows, columns), 0, scene.shape), wanted)
        if _suits_a_sheet(scene, core):
            small.append(core)
        else:
            pieces += _pieces_of_cluster(scene, core)

    # Share the small clusters out among sheets of about equal size.
    windows = [widened(core, _SHEET_MARGIN, scene.shape) for core in small]
    pixels = sum(math.prod(size_of(window)) for window in windows)
    count = max(ceil_div(pixels, _SHEET_PIXELS), pixels * scene.values.shape[2] // PIECE_VALUES)
    count = min(count, len(small))
    pieces += [Piece(Sheet.of(windows[i::count]), small[i::count]) for i in range(count)]
    return pieces


def _boxes_of_clusters(blocks: np.ndarray, most: int) -> list[Window]:
    """Return boxes that hold all the marked blocks, and neither overlap nor touch."""
    blocks = blocks.copy()
    while True:
        labels, count = ndimage.label(blocks, np.ones((3, 3)))
        if count > most:
            return [np.s_[0 : blocks.shape[0], 0 : blocks.shape[1]]]
        # Fill each cluster's box, until that joins no further clusters.
        boxes = ndimage.find_objects(labels)
        marked = np.count_nonzero(blocks)
        for box in boxes:
            blocks[box] = True
        if np.count_nonzero(blocks) == marked:
            return boxes


def _tightened(window: Window, mask: np.ndarray) -> Window:
    """Return the smallest window that holds all that a mask marks in this one."""
    top, left = corner(window)
    rows = np.flatnonzero(mask[window].any(axis=1))
    columns = np.flatnonzero(mask[window].any(axis=0))
    return (
        slice(top + int(rows[0]), top + int(rows[-1]) + 1),
        slice(left + int(columns[0]), left + int(columns[-1]) + 1),
    )


def _suits_a_sheet(scene: Scene, core: Window) -> bool:
    """Return whether a cluster is small, and known pixels shield it from its neighbours there."""
    height, width = size_of(core)
    window = widened(core, _SHEET_MARGIN, scene.shape)
    has_whole_margin = size_of(window) == (height + 2 * _SHEET_MARGIN, width + 2 * _SHEET_MARGIN)
    if max(height, width) > _SMALL_CLUSTER or not has_whole_margin:
        return False
    return bool((scene.known[window] | scene.wanted[window]).all())


def _pieces_of_cluster(scene: Scene, core: Window) -> list[Piece]:
    """Return a cluster as one piece, or as several if it is large beside the depth of its holes."""
    depth = _greatest_depth(scene, core)
    margin = _MARGIN + _DEPTHS_IN_A_MARGIN * depth
    side = max(math.isqrt(PIECE_VALUES // scene.values.shape[2]), _MARGINS_IN_A_SIDE * margin)

    def cut(part: slice) -> list[slice]:
        length = part.stop - part.start
        count = ceil_div(length, side)
        ends = [part.start + i * length // count for i in range(count + 1)]
        return [slice(start, stop) for start, stop in pairwise(ends)]

    cores = list(product(cut(core[0]), cut(core[1])))
    if len(cores) == 1:
        # No hole is cut, so the margin only has to reach the known pixels around them.
        margin = _MARGIN + depth
    return [
        Piece(Sheet.of([_widened_to_known(scene, part, margin)]), [part])
        for part in cores
        if scene.wanted[part].any()
    ]


def _greatest_depth(scene: Scene, core: Window) -> int:
    """Return roughly how far from a known pixel a wanted one lies in a window, at most."""
    window = _widened_to_known(scene, core, _BLOCK)
    blocks = 0
    for group in scene.groups:
        wanted = any_in_blocks(group.wanted[window], _BLOCK)
        empty = ~any_in_blocks(group.known[window], _BLOCK)
        if (wanted & empty).any():
            blocks = max(blocks, int(ndimage.distance_transform_cdt(empty)[wanted].max()))
    return blocks * _BLOCK + _BLOCK // 2


def _widened_to_known(scene: Scene, core: Window, margin: int) -> Window:
    """Return a window with this margin, or more if a group would have no known pixel in it."""
    while True:
        window = widened(core, margin, scene.shape)
        if all(group.known[window].any() for group in scene.groups):
            return window
        margin *= 2


def _moved(core: Window, window: Window, place: Window) -> Window:
    """Return where a part of a window comes to lie, if the window is put in this place."""
    down = place[0].start - window[0].start
    right = place[1].start - window[1].start
    rows, columns = core
    return np.s_[rows.start + down : rows.stop + down, columns.start + right : columns.stop + right]
