"""The paper's decoder on a tile, for g(L) = L on a graph of pixels and for L² on the plain grid.

Both run a fixed number of Chebyshev steps. Unlike conjugate gradients, these take no inner
product, so what a pixel becomes depends on its surroundings alone, wherever its tile ends.
"""

import numpy as np

from patchsample.pixels.graph import PixelGraph
from patchsample.pixels.kernels import relaxation
from patchsample.pixels.kernels.stencils import add_up, divide
from patchsample.pixels.region import REACH, Region
from patchsample.pixels.tiles import LANES
from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import load, store

_TIE, _BARE = 0.05, 2e-4  # A pull beside that of the neighbours, and the density that halves it.


class Decoder:
    """Improves the planes `x` of a region in place.

    `y` holds the known values and 0 elsewhere, and is used up.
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
        schedule = relaxation.chebyshev_steps(steps, 2.0, 1.1)  # D⁻¹L has its spectrum in [0, 2].
        edges = relaxation.wavefront(spans, REACH * self.region.tile.stride + LANES, steps)
        system = (graph.weights, graph.steps, share, self._anchor)
        relaxation.first_order(spans, edges, schedule, *system, self.x, self._other)

    def on_grid(self, degrees: np.ndarray, steps: int) -> None:
        """Lower zᵀL²z on the grid, with the known pixels fixed. This is the biharmonic fill."""
        region, schedule = self.region, relaxation.chebyshev_steps(steps, 64.0, 1.8)
        grid = (region.tile.stride, region.inside, degrees, self._missing, region.scratch[0])
        for x, other in zip(self.x, self._other, strict=True):
            relaxation.second_order(region.spans, region.near, schedule, *grid, x, other)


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
