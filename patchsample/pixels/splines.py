"""Fill holes of any width with a spline: the paper's decoder on the plain grid, solved in full.

With the known pixels fixed, the fill z minimises zᵀg(L)z, for g(L) = c₁L + c₂L² + c₃L³. The solver
is conjugate gradients, with a multigrid cycle as its preconditioner. A coarse pixel stands for a
quadratic B-spline on the finer grid, and is free only if all of that spline lies in a hole. So no
correction moves a known pixel, and every level has the same simple operator.
"""

from typing import NamedTuple

import numpy as np

from patchsample.pixels.decoders import chebyshev_schedule
from patchsample.pixels.kernels import multigrid
from patchsample.pixels.kernels.multigrid import TAPS, Grid
from patchsample.pixels.kernels.spans import LANES
from patchsample.pixels.tiles import ceil_div


class Penalty(NamedTuple):
    """The coefficients of L, L² and L³ in g(L)."""

    first: float = 0.0
    second: float = 0.0
    third: float = 0.0


# A membrane never overshoots, which suits rough data.
HARMONIC = Penalty(first=1.0)
# A thin plate carries slopes into a hole.
BIHARMONIC = Penalty(second=1.0)
# This one carries curvature in too, over a few pixels, which suits very smooth data.
STIFF = Penalty(second=1.0, third=4.0)

# No eigenvalue of the grid's Laplacian is larger.
_LARGEST_EIGENVALUE = 8.0
# Each level is smoothed by this many steps for each power of L, before and after the coarser one.
_STEPS_PER_POWER = 2
_DAMPING = 0.8
# The solver stops once a step is this share of the first, and also below so many units.
_RELATIVE_TOLERANCE = 1e-3
_ABSOLUTE_TOLERANCE = 0.05
_MOST_ITERATIONS = 200
# Holes that need more levels than this converge too slowly for one small step to prove much.
_LEVELS_OF_NARROW_HOLES = 4
# The first residuals are large, and in a wide hole their rounding would stay in the result. So at
# these iterations the residual is computed anew.
_FRESH_STARTS = (0, 12, 40)
# The zeros around a plane are this wide. A last odd row has taps that reach so far beyond it.
_BORDER = 2


def fill_with_spline(
    start: np.ndarray, known: np.ndarray, penalty: Penalty, precision: float = 0.0
) -> np.ndarray:
    """Return the spline through the `known` pixels of `start`, whose others are a first guess.

    `start` is float32 of shape (height, width, channels), in the units of a level. The solver
    may stop early, once the RMS of a step is below `precision` and if all holes are narrow.
    """
    out = start.copy()
    if known.all():
        return out
    cycle = _Cycle(~known, penalty)
    if cycle.levels > _LEVELS_OF_NARROW_HOLES:
        precision = 0.0
    small_norm = precision * np.sqrt(known.size - np.count_nonzero(known))
    for channel in range(start.shape[2]):
        x = _as_plane(start[..., channel], np.float32)
        _conjugate_gradients(cycle, x, small_norm)
        out[..., channel] = _as_picture(x, known.shape)
    return out


def _conjugate_gradients(cycle: "_Cycle", x: np.ndarray, small_norm: float) -> None:
    """Move the free pixels of the plane x to where g(L)x = 0, or until a step has a small norm."""
    grid = cycle.grid
    spans = grid.spans
    # The cycle reads the residual r from its `b`, and leaves the preconditioned one in its `x`.
    r = cycle.b
    z = cycle.x
    zero, p, minus_ap = np.zeros((3, len(x)), np.float32)

    tolerance = _ABSOLUTE_TOLERANCE
    for iteration in range(_MOST_ITERATIONS):
        if iteration in _FRESH_STARTS:
            multigrid.find_residual(grid=grid, x=x, b=zero, out=r)
            last_rz = np.inf
        cycle.run()
        rz = multigrid.dot(spans=spans, x=r, y=z)
        multigrid.combine(spans=spans, a=1.0, x=z, b=rz / last_rz, y=p)
        multigrid.find_residual(grid=grid, x=p, b=zero, out=minus_ap)
        curvature = -multigrid.dot(spans=spans, x=p, y=minus_ap)
        # Either is 0 only if nothing is left to correct.
        if rz <= 0 or curvature <= 0:
            return
        step = multigrid.combine(spans=spans, a=rz / curvature, x=p, b=1.0, y=x)
        multigrid.combine(spans=spans, a=rz / curvature, x=minus_ap, b=1.0, y=r)
        last_rz = rz
        if iteration == 0:
            tolerance = min(tolerance, _RELATIVE_TOLERANCE * step)
        norm = rz / curvature * np.sqrt(multigrid.dot(spans=spans, x=p, y=p))
        if step <= tolerance or norm <= small_norm:
            return


class _Cycle:
    """A multigrid V-cycle, which sets the plane `x` to roughly A⁻¹`b`."""

    def __init__(self, free: np.ndarray, penalty: Penalty) -> None:
        self.grid = _grid(free, penalty)
        self.b, self.x, self._work = np.zeros((3, len(self.grid.free)), np.float32)
        self._coarser = None
        self.levels = 1

        coarse_free = _wholly_free(_wholly_free(free).T).T
        if not coarse_free.any():
            return
        # On a grid of twice the spacing, L is four times as large, and a pixel counts four times.
        coarse_penalty = Penalty(penalty.first, penalty.second / 4, penalty.third / 16)
        self._coarser = _Cycle(coarse_free, coarse_penalty)
        self.levels += self._coarser.levels
        self._row_taps = _taps(free.shape[0])
        self._column_taps = _taps(free.shape[1])
        rows, columns = np.nonzero(coarse_free)
        coarse_index = _index(rows, columns, self._coarser.grid.stride)
        first_tap = _index(2 * rows - 1, 2 * columns - 1, self.grid.stride)
        self._cells = np.stack([rows, columns, coarse_index, first_tap], axis=1)

    def run(self) -> None:
        """Smooth, correct from the coarser level, and smooth again."""
        grid = self.grid
        multigrid.relax(grid=grid, from_zero=True, b=self.b, x=self.x, step=self._work)
        if self._coarser is not None:
            multigrid.find_residual(grid=grid, x=self.x, b=self.b, out=self._work)
            self._transfer(upwards=True, fine=self._work, coarse=self._coarser.b)
            self._coarser.run()
            self._transfer(upwards=False, fine=self.x, coarse=self._coarser.x)
        multigrid.relax(grid=grid, from_zero=False, b=self.b, x=self.x, step=self._work)

    def _transfer(self, upwards: bool, fine: np.ndarray, coarse: np.ndarray) -> None:
        multigrid.transfer(
            upwards=upwards,
            cells=self._cells,
            row_taps=self._row_taps,
            column_taps=self._column_taps,
            stride=self.grid.stride,
            fine=fine,
            coarse=coarse,
        )


def _grid(free: np.ndarray, penalty: Penalty) -> Grid:
    """Return the operator of one level."""
    stride = free.shape[1] + _BORDER
    is_free = _as_plane(free, bool)

    degrees = np.zeros(len(is_free), np.float32)
    picture = _as_picture(degrees, free.shape)
    picture[:] = 4
    for border in (picture[0], picture[-1], picture[:, 0], picture[:, -1]):
        border -= 1

    # L is applied up to three times, so its first product is needed two steps from a free pixel.
    power = max(k for k, coefficient in enumerate(penalty, start=1) if coefficient > 0)
    is_near = is_free
    for _ in range(max(1, power - 1)):
        before = is_near
        is_near = before.copy()
        for step in (1, stride):
            is_near[step:] |= before[:-step]
            is_near[:-step] |= before[step:]

    largest = sum(c * _LARGEST_EIGENVALUE**k for k, c in enumerate(penalty, start=1))
    inner, scratch = np.zeros((2, len(is_free)), np.float32)
    return Grid(
        stride=stride,
        penalty=tuple(np.float32(coefficient) for coefficient in penalty),
        degrees=degrees,
        free=is_free.astype(np.float32),
        spans=_spans(is_free),
        near=_spans(is_near & (degrees > 0)),
        schedule=chebyshev_schedule(_STEPS_PER_POWER * power, largest, _DAMPING),
        inner=inner,
        scratch=scratch,
    )


def _spans(marked: np.ndarray) -> np.ndarray:
    starts = np.empty(ceil_div(len(marked), LANES), np.intp)
    return starts[: multigrid.cover(marked=marked, out=starts)]


def _index(rows: np.ndarray, columns: np.ndarray, stride: int) -> np.ndarray:
    """Return where some pixels lie in a plane."""
    return (rows + _BORDER) * stride + columns


def _as_plane(picture: np.ndarray, dtype: type) -> np.ndarray:
    """Return a picture as a plane. The zeros after one row are also those before the next."""
    height, width = picture.shape
    # The last span may start at the last pixel, and so run on beyond it.
    plane = np.zeros((height + 2 * _BORDER) * (width + _BORDER) + LANES, dtype)
    _as_picture(plane, picture.shape)[:] = picture
    return plane


def _as_picture(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return a view of the picture in a plane."""
    height, width = shape
    return plane[:-LANES].reshape(-1, width + _BORDER)[_BORDER : _BORDER + height, :width]


def _wholly_free(free: np.ndarray) -> np.ndarray:
    """Halve the rows. Coarse row k is free where the fine rows 2k − 1 to 2k + 2 all are."""
    count = ceil_div(len(free), 2)
    padded = np.ones((2 * count + 2, free.shape[1]), bool)
    padded[1 : len(free) + 1] = free
    pairs = padded[0::2] & padded[1::2]
    return pairs[:-1] & pairs[1:]


def _taps(length: int) -> np.ndarray:
    """Return the weights of each coarse row on its fine rows, which add up to 1 on each."""
    taps = np.tile(np.array([1, 3, 3, 1], np.float32) / TAPS, (ceil_div(length, 2), 1))
    # A tap beyond the border is mirrored back inside.
    taps[0, :2] = (0, 1)
    if length % 2 == 0:
        taps[-1, 2:] = (1, 0)
    else:
        taps[-1, 2:] = 0
    return taps
