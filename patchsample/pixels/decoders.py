"""The paper's decoder on a tile, for g(L) = L on a graph of pixels and for L² on the plain grid.

Both run a fixed number of Chebyshev steps. Unlike conjugate gradients, these take no inner
product, so what a pixel becomes depends on its surroundings alone, wherever its tile ends.
"""

from functools import cache

import numpy as np

from patchsample.pixels.graph import PixelGraph
from patchsample.pixels.region import Region
from patchsample.pixels.stencils import add_up, divide, grid_laplacian, weighted_sum, weighted_sums
from patchsample.pixels.tiles import LANES
from patchsample.runtime.compiling import helper, kernel
from patchsample.runtime.simd import Vector, load, store

_TIE, _BARE = 0.05, 2e-4  # A pull beside that of the neighbours, and the density that halves it.


class Decoder:
    """Improves the planes `x` of a region in place. `y` holds the known values, and 0 elsewhere;
    it is used up.

    Without `gamma`, the known pixels stay as they are: the limit γ → 0 of the paper's decoder.
    With it they are free too, and each pulls with its degree: P⁻¹ = D in the paper's terms.
    """

    def __init__(self, region: Region, x: np.ndarray, y: np.ndarray, gamma: float | None) -> None:
        tile, self.region, self.x = region.tile, region, x
        self._other, self._anchor = tile.planes(len(x)), y
        self._other[:] = x
        self._missing, self._free = np.subtract(region.inside, region.known, tile.planes(2))
        if gamma is not None:
            self._free += region.known * np.float32(gamma / (1 + gamma))
            self._anchor /= np.float32(1 + gamma)
        # A rim that keeps its first guess is a better stand-in for the rest than a free one.
        for rim in tile.rims:
            tile.view(self._missing)[rim] = tile.view(self._free)[rim] = 0
            tile.view(self._anchor)[rim] = tile.view(x)[rim]

    def hold_where_bare(self, density: np.ndarray) -> None:
        """Tie the pixels with no sample nearby loosely to their present values.

        Nothing there tells what the graph is, and untied they would carry ripples a long way.
        """
        _hold(self.region.spans, density, self.x, self._free, self._anchor)

    def on_graph(self, graph: PixelGraph, steps: int) -> None:
        """Lower zᵀLz: a free pixel tends to the weighted mean of its neighbours."""
        spans, share = self.region.spans, self.region.scratch[0]
        add_up(spans, graph.weights, graph.steps, share)
        divide(spans, self._free, share, share)
        schedule = chebyshev_steps(steps, 2.0, 1.1)  # D⁻¹L has its spectrum in [0, 2].
        _first_order(
            spans, graph.weights, graph.steps, share, self._anchor, schedule, self.x, self._other
        )

    def on_grid(self, degrees: np.ndarray, steps: int) -> None:
        """Lower zᵀL²z on the grid, with the known pixels fixed. This is the biharmonic fill."""
        region, schedule = self.region, chebyshev_steps(steps, 64.0, 1.8)
        for x, other in zip(self.x, self._other, strict=True):
            _second_order(
                region.spans,
                region.near,
                region.tile.stride,
                region.inside,
                degrees,
                self._missing,
                schedule,
                x,
                other,
                region.scratch[0],
            )


@cache
def chebyshev_steps(count: int, largest: float, depth: float) -> np.ndarray:
    """Return rows (α, β) for x ← x + α·residual + β·(x − the x before).

    They shrink the error by about 2·exp(−2·depth) on the eigenvalues from (depth/count)²·largest
    up to `largest`, and never let it grow below those.
    """
    assert count % 2 == 0, "two buffers take turns, and the last step must land in the first"
    smallest = largest * min(0.5, (depth / count) ** 2)
    middle, radius = (largest + smallest) / 2, (largest - smallest) / 2
    rows, ratio = [(1 / middle, 0.0)], radius / middle
    for _ in range(count - 1):
        before, ratio = ratio, 1 / (2 * middle / radius - ratio)
        rows.append((2 * ratio / radius, ratio * before))
    return np.array(rows, np.float32)


@kernel
def _hold(
    spans: np.ndarray, density: np.ndarray, x: np.ndarray, free: np.ndarray, anchor: np.ndarray
) -> None:
    channels, size = x.shape
    for i in spans:
        tie = _TIE * load(free, i, LANES) / (1 + (1 / _BARE) * load(density, i, LANES))
        store(free, i, load(free, i, LANES) - tie)
        for at in range(i, channels * size, size):
            store(anchor, at, load(anchor, at, LANES) + tie * load(x, at, LANES))


@kernel
def _first_order(
    spans: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    share: np.ndarray,
    anchor: np.ndarray,
    schedule: np.ndarray,
    x: np.ndarray,
    other: np.ndarray,
) -> None:
    """Move x towards xᵢ = shareᵢ·Σⱼ wᵢⱼxⱼ + anchorᵢ."""
    channels, size = x.shape
    threes = channels // 3 * 3 * size
    for n in range(len(schedule)):
        alpha, beta = schedule[n, 0], schedule[n, 1]
        for i in spans:
            scale = load(share, i, LANES)
            for at in range(i, threes, 3 * size):
                a, b, c = weighted_sums(weights, steps, i, x, at)
                _step(x, at, scale * a + load(anchor, at, LANES), alpha, beta, other)
                _step(x, at + size, scale * b + load(anchor, at + size, LANES), alpha, beta, other)
                _step(
                    x,
                    at + 2 * size,
                    scale * c + load(anchor, at + 2 * size, LANES),
                    alpha,
                    beta,
                    other,
                )
            for at in range(threes + i, channels * size, size):
                a = weighted_sum(weights, steps, i, x, at)
                _step(x, at, scale * a + load(anchor, at, LANES), alpha, beta, other)
        x, other = other, x


@helper
def _step(
    x: np.ndarray, at: int, wanted: Vector, alpha: float, beta: float, other: np.ndarray
) -> None:
    here = load(x, at, LANES)
    store(other, at, here + alpha * (wanted - here) + beta * (here - load(other, at, LANES)))


@kernel
def _second_order(
    spans: np.ndarray,
    near: np.ndarray,
    stride: int,
    inside: np.ndarray,
    degrees: np.ndarray,
    free: np.ndarray,
    schedule: np.ndarray,
    x: np.ndarray,
    other: np.ndarray,
    bend: np.ndarray,
) -> None:
    """Move one plane x towards L²x = 0 on the free pixels."""
    for n in range(len(schedule)):
        alpha, beta = schedule[n, 0], schedule[n, 1]
        for i in near:
            store(
                bend,
                i,
                load(inside, i, LANES) * grid_laplacian(x, i, stride, load(degrees, i, LANES)),
            )
        for i in spans:
            here = load(x, i, LANES)
            force = grid_laplacian(bend, i, stride, load(degrees, i, LANES))
            store(
                other,
                i,
                here - alpha * load(free, i, LANES) * force + beta * (here - load(other, i, LANES)),
            )
        x, other = other, x
