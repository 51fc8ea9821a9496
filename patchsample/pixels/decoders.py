"""The paper's decoder on a tile, for g(L) = L on a graph of pixels and for L² on the plain grid.

Both run a fixed number of Chebyshev steps. Unlike conjugate gradients, these take no inner
product, so what a pixel becomes depends on its surroundings alone, wherever its tile ends.
"""

from functools import cache

import numpy as np

from patchsample.pixels.graph import PixelGraph
from patchsample.pixels.kernels import relaxation
from patchsample.pixels.kernels.spans import LANES
from patchsample.pixels.kernels.stencils import divide, sum_weights
from patchsample.pixels.region import REACH, Region

# These bound the eigenvalues of D⁻¹L on any graph, and of L² on the grid.
_LARGEST_ON_GRAPH = 2.0
_LARGEST_ON_GRID = 64.0
# These set the `damping` of `chebyshev_schedule`.
_DAMPING_ON_GRAPH = 1.1
_DAMPING_ON_GRID = 1.8


class Decoder:
    """Improves the planes `x` of a region in place.

    `y` holds the known values and 0 elsewhere, and is overwritten.
    Without `gamma`, the known pixels stay as they are: the limit γ → 0 of the paper's decoder.
    With it they are free too, and each pulls with its degree: P⁻¹ = D in the paper's terms.

    On a graph, pixel i tends to freedomᵢ·(the weighted mean of its neighbours) + anchorᵢ.
    """

    def __init__(self, region: Region, x: np.ndarray, y: np.ndarray, gamma: float | None) -> None:
        tile = region.tile
        self.region = region
        self.x = x
        self._previous = tile.planes(len(x))
        self._previous[:] = x
        self._missing = np.subtract(region.inside, region.known, out=tile.plane())
        self._freedom = np.subtract(region.inside, region.known, out=tile.plane())
        self._anchor = y
        if gamma is not None:
            self._freedom += region.known * np.float32(gamma / (1 + gamma))
            self._anchor /= np.float32(1 + gamma)

        # A rim that keeps its first guess is a better stand-in for the rest than a free one.
        for rim in tile.rims:
            tile.view(self._missing)[rim] = 0
            tile.view(self._freedom)[rim] = 0
            tile.view(self._anchor)[rim] = tile.view(x)[rim]

    def tie_where_bare(self, density: np.ndarray) -> None:
        """Tie the pixels with no sample nearby loosely to their present values.

        Nothing there tells what the graph is, and untied they would carry ripples a long way.
        """
        relaxation.tie_to_present_values(
            spans=self.region.spans,
            density=density,
            x=self.x,
            freedom=self._freedom,
            anchor=self._anchor,
        )

    def on_graph(self, graph: PixelGraph, steps: int) -> None:
        """Lower zᵀLz: a free pixel tends to the weighted mean of its neighbours."""
        spans = self.region.spans
        # Divide each pixel's freedom by its degree.
        scale = self.region.scratch[0]
        sum_weights(spans=spans, weights=graph.weights, steps=graph.steps, out=scale)
        divide(spans=spans, top=self._freedom, bottom=scale, out=scale)

        relaxation.relax_on_graph(
            spans=spans,
            fronts=_wavefront(spans, lag=REACH * self.region.tile.stride + LANES, steps=steps),
            schedule=chebyshev_schedule(steps, _LARGEST_ON_GRAPH, _DAMPING_ON_GRAPH),
            weights=graph.weights,
            steps=graph.steps,
            scale=scale,
            anchor=self._anchor,
            x=self.x,
            previous=self._previous,
        )

    def on_grid(self, degrees: np.ndarray, steps: int) -> None:
        """Lower zᵀL²z on the grid, with the known pixels fixed. This is the biharmonic fill."""
        region = self.region
        for x, previous in zip(self.x, self._previous, strict=True):
            relaxation.relax_biharmonic(
                spans=region.spans,
                near=region.near,
                schedule=chebyshev_schedule(steps, _LARGEST_ON_GRID, _DAMPING_ON_GRID),
                stride=region.tile.stride,
                inside=region.inside,
                degrees=degrees,
                free=self._missing,
                laplacian=region.scratch[0],
                x=x,
                previous=previous,
            )


@cache
def chebyshev_schedule(steps: int, largest: float, damping: float) -> np.ndarray:
    """Return rows (α, β) for x ← x + α·residual + β·(x − the x before).

    They shrink the error by about 2·exp(−2·damping) on the eigenvalues from
    (damping/steps)²·largest up to `largest`, and never let it grow below those.
    """
    assert steps % 2 == 0, "two buffers take turns, and the last step must land in the first"
    smallest = largest * min(0.5, (damping / steps) ** 2)
    middle = (largest + smallest) / 2
    radius = (largest - smallest) / 2

    # `ratio` is that of two successive Chebyshev polynomials, at middle/radius.
    rows = [(1 / middle, 0.0)]
    ratio = radius / middle
    for _ in range(steps - 1):
        last_ratio = ratio
        ratio = 1 / (2 * middle / radius - last_ratio)
        rows.append((2 * ratio / radius, ratio * last_ratio))
    return np.array(rows, np.float32)


def _wavefront(spans: np.ndarray, lag: int, steps: int) -> np.ndarray:
    """Return an order of work in which each step trails the one before by `lag` pixels.

    In turn t, step n does `spans[fronts[t, n] : fronts[t + 1, n]]`. If no stencil reaches further
    than `lag`, the result is that of whole sweeps, but the rows in hand stay in the cache.
    """
    first_step = np.arange(spans[0], spans[-1] + (steps + 1) * lag, lag)
    return np.searchsorted(spans, first_step[:, None] - lag * np.arange(steps))
