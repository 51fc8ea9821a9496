"""Choose where to hide known pixels, so that they are as hard to fill in as the real holes.

A hole is copied to a place nearby where the picture is known, and about as rough. Most of a fill's
error arises in a few rough places, so the holes there are drawn more often, and count less.

Among scattered samples, no copy of the mask would leave anything known. There, a few of the samples
are hidden at random.
"""

import math
from typing import NamedTuple

import numpy as np

from patchsample.pixels.masks import VOID_SPACINGS, draw_marked, is_scattered
from patchsample.pixels.nearest import Nearest
from patchsample.pixels.scales import Scale
from patchsample.pixels.scene import Group, Scene
from patchsample.pixels.sheets import axis_of_strip, inner_part
from patchsample.pixels.tiles import Window, corner, size_of, widened

# No deeper hole is hidden, nor one too deep to fit so many times along the picture.
_DEEPEST = 80
_DEPTHS_IN_A_PICTURE = 7
# A copy is cut off at a square of this many depths, plus the least margin.
_DEPTHS_IN_A_SIDE = 2.5
# The margin around that square is this wide, plus a share of the depth.
_LEAST_MARGIN = 8
_MARGIN_PER_DEPTH = 0.25
# The search for the middle of a hole starts in a window that reaches this far.
_FIRST_REACH = 20
# Depths are trusted within this share of the reach. Each pixel of distance costs this much depth.
_TRUSTED_REACH = 0.6
_DEPTH_PER_DISTANCE = 0.1

# This many places are tried for a copy. They lie from so many sides of its square away.
_TRIES = 16
_NEAREST_TRY = 0.5
_FURTHEST_TRY = 4.0
# A place costs the logarithm of the ratio in roughness, plus these for each side of distance and
# for the share of the copy that is not known there.
_COST_OF_DISTANCE = 0.2
_COST_OF_MISFIT = 8.0
# If less than this share of a copy is known, a smaller one is tried.
_POOR_FIT = 0.6
# If more than this share is missing, a copy that is merely shifted would hide too much.
_MOSTLY_MISSING = 0.3

# Holes are drawn by their roughness from this many times as many. A share is drawn evenly.
_POOL_FACTOR = 8
_EVEN_SHARE = 0.4
# The usual depth is judged on this many holes.
_PILOTS = 5
# Roughness is the squared mean size of the second differences of this many triples in a square. The
# pixels of a triple lie this share of its side apart. The least roughness is in squared units.
_TRIPLES = 128
_LAG = 0.08
_LEAST_ROUGHNESS = 1e-4
# The squared error of a fill grows about as this power of the roughness around the hole.
_ROUGHNESS_POWER = 0.7
_LARGEST_CORRECTION = 50.0

# Among scattered samples, this share is hidden. The inside and the margin of a window are
# these multiples of the samples' mean spacing. A frame shields a window from those beside it on a
# sheet, so that a narrower margin will do.
_HIDDEN_SAMPLES = 0.2
_SPACINGS_INSIDE = 8
_SPACINGS_INSIDE_WITH_A_GUIDE = 24
_SPACINGS_IN_A_MARGIN = 5
_SPACINGS_IN_A_FRAMED_MARGIN = 1.6
_LARGEST_SIDE = 512


class Hiding(NamedTuple):
    """A window of the picture, and what to hide in it.

    Attributes
    ----------
    margin : nothing is hidden this near to the edge of the window
    pattern : what to hide, with a plane for each group
    weight : the factor by which the squared errors in this window stand for the real ones
    """

    window: Window
    margin: int
    pattern: np.ndarray
    weight: float


class Hider:
    """Chooses `count` things to hide on behalf of one group of bands.

    If the picture has been `filled` in already, its roughness is judged on that.
    """

    def __init__(
        self,
        scene: Scene,
        scale: Scale | None,
        filled: np.ndarray | None,
        group: Group,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self._scene = scene
        self._filled = filled
        self._group = group
        self._rng = rng
        self._deepest = min(_DEEPEST, max(_LEAST_MARGIN, max(scene.shape) / _DEPTHS_IN_A_PICTURE))
        # Roughness is judged on the middle band of the group.
        bands = np.arange(scene.values.shape[2])[group.bands]
        self._band = bands[len(bands) // 2]
        self._scale = None if scale is None else scale.of_bands(self._band)
        # Each triple is a middle pixel and a step to both sides, as shares of a square's side.
        angles = rng.uniform(0, math.pi, _TRIPLES)
        self._middles = rng.uniform(-0.5, 0.5, (2, _TRIPLES))
        self._directions = np.array([np.sin(angles), np.cos(angles)])

        known = np.count_nonzero(group.known)
        known_share = known / (known + np.count_nonzero(group.wanted))
        self._is_mostly_missing = 1 - known_share > _MOSTLY_MISSING
        self._has_samples = self._is_mostly_missing and is_scattered(group.known)
        self._spacing = known_share**-0.5
        self._good_fit = _POOR_FIT * (known_share if self._is_mostly_missing else 1)

        if self._has_samples and filled is None:
            # Too few triples of samples lie in a line to tell the roughness.
            self._pixels = draw_marked(group.wanted, count, rng)
            self._weights = np.ones(count)
        else:
            self._pixels, self._weights = self._draw_by_roughness(count)

    def hiding(self, number: int) -> Hiding:
        """Return one of the things to hide."""
        row, column = self._pixels[number].tolist()
        if self._has_samples:
            reach = round(VOID_SPACINGS * self._spacing)
            if self._group.known[self._around(row, column, reach)].any():
                hiding = self._hide_samples(row, column)
                return hiding._replace(weight=self._weights[number])
        hiding = self._hide_copy(*self._middle_of_hole(row, column))
        return hiding._replace(weight=hiding.weight * self._weights[number])

    def _draw_by_roughness(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return some wanted pixels, and the weights that make up for their uneven chances."""
        pool = draw_marked(self._group.wanted, _POOL_FACTOR * count, self._rng)
        if self._has_samples:
            side = round(_SPACINGS_INSIDE * self._spacing)
        else:
            pilots = pool[: min(count, _PILOTS)].tolist()
            side = _inner_side(np.median([self._middle_of_hole(*pixel)[2] for pixel in pilots]))
        roughness = self._roughness(pool, side) ** _ROUGHNESS_POWER
        chances = _EVEN_SHARE + (1 - _EVEN_SHARE) * roughness / roughness.mean()

        # Take even steps through the pool in order of roughness, so that no kind is missed.
        order = np.argsort(chances, kind="stable")
        steps = (self._rng.permutation(count) + 0.5) * _POOL_FACTOR
        drawn = order[np.searchsorted(np.cumsum(chances[order]), steps)]
        return pool[drawn], 1 / chances[drawn]

    def _roughness(self, centres: np.ndarray, side: int, like_first: bool = False) -> np.ndarray:
        """Return the roughness of the known pixels in a square around each of the centres.

        With `like_first`, only those triples count that are known around the first centre too.
        """
        middles = np.rint(side * self._middles).astype(int)
        steps = np.rint(max(1.0, _LAG * side) * self._directions).astype(int)
        # These are of shape (centres, 3, triples).
        offsets = middles[:, None] + steps[:, None] * np.array([[-1], [0], [1]])
        rows = (centres[:, 0, None, None] + offsets[0]).clip(0, self._scene.shape[0] - 1)
        columns = (centres[:, 1, None, None] + offsets[1]).clip(0, self._scene.shape[1] - 1)

        usable = self._group.known[rows, columns]
        if self._filled is not None and self._has_samples:
            values = self._filled[rows, columns, self._band]
            usable |= self._group.wanted[rows, columns]
        else:
            values = self._scene.values[rows, columns, self._band]
        if self._scale is None:
            # Classes are rough where they change.
            sizes = values[:, 0] != values[:, 2]
        else:
            values = self._scale.to_units(values)
            sizes = np.abs(values[:, 0] - 2 * values[:, 1] + values[:, 2])
        usable = usable.all(axis=1)
        if like_first:
            usable &= usable[0]
        # A square with few usable triples leans towards the mean of all.
        totals = np.sum(sizes, axis=1, where=usable, dtype=float)
        counts = usable.sum(axis=1)
        mean = totals.sum() / max(1, counts.sum())
        means = (totals + np.where(counts == 0, mean, 0)) / counts.clip(1)
        return means**2 + _LEAST_ROUGHNESS

    def _around(self, row: int, column: int, reach: int) -> Window:
        return widened(np.s_[row : row + 1, column : column + 1], reach, self._scene.shape)

    def _square(self, row: int, column: int, side: int) -> Window:
        """Return a square around a pixel, moved into the picture and cut to its size."""
        height, width = self._scene.shape
        top = max(0, min(row - side // 2, height - side))
        left = max(0, min(column - side // 2, width - side))
        return np.s_[top : min(height, top + side), left : min(width, left + side)]

    def _widest_margin(self, size: tuple[int, int]) -> int:
        """Return the margin that leaves half of a window of this size, each way that it has one."""
        axis = axis_of_strip(self._scene.shape)
        return (min(size) if axis is None else size[axis]) // 4

    def _hide_samples(self, row: int, column: int) -> Hiding:
        """Hide some of the samples around a pixel, at random."""
        is_framed = self._filled is not None
        spacings = _SPACINGS_IN_A_FRAMED_MARGIN if is_framed else _SPACINGS_IN_A_MARGIN
        margin = max(_LEAST_MARGIN // 2, round(spacings * self._spacing))
        inside = _SPACINGS_INSIDE if self._scene.guide is None else _SPACINGS_INSIDE_WITH_A_GUIDE
        side = 2 * margin + max(2 * _LEAST_MARGIN, round(inside * self._spacing))
        window = self._square(row, column, min(side, _LARGEST_SIDE))
        margin = min(margin, self._widest_margin(size_of(window)))
        shape = (*size_of(window), len(self._scene.groups))
        return Hiding(window, margin, self._rng.random(shape) < _HIDDEN_SAMPLES, weight=1.0)

    def _middle_of_hole(self, row: int, column: int) -> tuple[int, int, float]:
        """Climb from a wanted pixel to the middle of its hole. Return that pixel and its depth."""
        reach = _FIRST_REACH
        while True:
            window = self._around(row, column, reach)
            known = self._group.known[window]
            depth = math.inf
            if known.any():
                # Move to the deepest wanted pixel that is close, or of equals to the closest.
                top, left = corner(window)
                y, x = np.ogrid[window]
                distances = np.hypot(y - row, x - column)
                depths = np.sqrt(Nearest(known).squared_depths)
                is_close = (distances <= _TRUSTED_REACH * reach) & self._group.wanted[window]
                heights = np.where(is_close, depths - _DEPTH_PER_DISTANCE * distances, 0)
                down, right = np.unravel_index(heights.argmax(), heights.shape)
                depth = float(depths[down, right])
                row = top + int(down)
                column = left + int(right)
            if depth < _TRUSTED_REACH * reach or reach > self._deepest:
                return row, column, min(depth, self._deepest)
            reach *= 2

    def _hide_copy(self, row: int, column: int, depth: float) -> Hiding:
        """Copy the hole around a pixel, or its middle if the whole of it fits nowhere."""
        # A window spans a strip, so the hole keeps its place across it.
        axis = axis_of_strip(self._scene.shape)
        if axis == 0:
            column = self._scene.shape[1] // 2
        elif axis == 1:
            row = self._scene.shape[0] // 2

        # Even a smaller copy must be moved as far as the whole one, to get out of the hole.
        shift = _inner_side(depth)
        while True:
            margin = round(_LEAST_MARGIN + _MARGIN_PER_DEPTH * depth)
            side = _inner_side(depth) + 2 * margin
            height, width = size_of(self._square(row, column, side))
            margin = min(margin, self._widest_margin((height, width)))

            # Where a hole meets the border it goes on beyond it, so that its copy is as deep.
            down = np.arange(height) - height // 2
            right = np.arange(width) - width // 2
            source = np.ix_(
                (row + down).clip(0, self._scene.shape[0] - 1),
                (column + right).clip(0, self._scene.shape[1] - 1),
            )
            pattern = ~self._scene.known[source]
            own = ~self._group.known[source]
            if self._has_samples:
                # Copy the void, and not the gaps between the samples around it.
                own = np.hypot(down[:, None], right) < depth
                pattern &= own[..., None]
            elif self._is_mostly_missing and height == width:
                # Shifted stripes would hide all that is known, or nothing. Crossed ones do not.
                pattern = pattern.transpose(1, 0, 2)
                own = own.T

            window, fit, weight = self._best_place(row, column, shift, side, margin, own)
            if fit >= self._good_fit or depth < _LEAST_MARGIN:
                return Hiding(window, margin, pattern, weight)
            depth /= 2

    def _best_place(
        self, row: int, column: int, shift: int, side: int, margin: int, pattern: np.ndarray
    ) -> tuple[Window, float, float]:
        """Return a window for a copy, the share of the copy that is known there, and its weight."""
        inner = inner_part(margin, self._scene.shape)
        inner_side = side - 2 * margin
        # A copy should not touch a real hole either, or the two would be one wider hole.
        needed = pattern.copy()
        for _ in range(2):
            # Widen it by a pixel. The second round does the columns, and turns it back.
            needed[1:] |= needed[:-1]
            needed[:-1] |= needed[1:]
            needed = needed.T
        needed = needed[inner]

        distances = np.geomspace(_NEAREST_TRY, _FURTHEST_TRY, _TRIES)
        angles = self._rng.uniform(0, 2 * math.pi, _TRIES)
        rows = (row + shift * distances * np.sin(angles)).astype(int).tolist()
        columns = (column + shift * distances * np.cos(angles)).astype(int).tolist()
        windows = [self._square(y, x, side) for y, x in zip(rows, columns, strict=True)]
        known = [np.count_nonzero(self._group.known[at][inner] & needed) for at in windows]
        fits = np.array(known) / max(1, int(np.count_nonzero(needed)))

        centres = np.array([corner(window) for window in windows]) + np.array(pattern.shape) // 2
        hole_and_places = np.vstack([(row, column), centres])
        roughness = self._roughness(hole_and_places, inner_side, like_first=True)
        ratios = roughness[0] / roughness[1:]
        costs = np.abs(np.log(ratios)) + _COST_OF_DISTANCE * distances - _COST_OF_MISFIT * fits
        # No likeness makes up for a place that is mostly a hole itself.
        best = np.where(fits >= min(_POOR_FIT, fits.max()), costs, np.inf).argmin()
        weight = np.clip(
            ratios[best] ** _ROUGHNESS_POWER, 1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION
        )
        return windows[best], fits[best], weight


def _inner_side(depth: float) -> int:
    """Return the side of the square at which the copy of a hole is cut off."""
    return max(2 * _LEAST_MARGIN, round(_DEPTHS_IN_A_SIDE * depth) + _LEAST_MARGIN)
