"""The graphs of a tile's pixels. Each pixel is joined to those within a small radius.

References
----------
Shi, Osher and Zhu, "Weighted nonlocal Laplacian on interpolation from sparse data", 2017.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from patchsample.pixels.kernels.stencils import add_up, disc, divide, squared_gaps
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import LANES, Tile
from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import load, root, store

RADIUS = 2.3  # Twenty neighbours, as the paper gives a patch.
OFFSETS = disc(RADIUS)

_SOFTEN = 0.6  # Pixels. Unsoftened, each sample is a spike that no other patch resembles.
_NOISE = 3.0  # The squared distance below which patches count as equal.
_DENSITY_WINDOW, _BOOST = 3.5, 0.8
_GUIDE_SCALE, _GUIDE_FLOOR = 3.0, 3e-4


@dataclass(frozen=True, eq=False)
class PixelGraph:
    """A plane of weights for each offset: `weights[k, i]` joins pixel i to i + steps[k]."""

    weights: np.ndarray
    steps: np.ndarray

    def matrix(self, tile: Tile) -> sparse.csr_array:
        """Return W, for the pixels of the tile's window in reading order."""
        numbers = np.zeros(tile.size, np.int32)
        tile.view(numbers)[:] = np.arange(tile.height * tile.width).reshape(tile.height, -1)
        here = tile.view(np.arange(tile.size)).reshape(-1, 1)
        planes = np.arange(len(self.steps))
        weights = np.hstack([self.weights[planes, here], self.weights[planes, here - self.steps]])
        columns = numbers[here + np.r_[self.steps, -self.steps]]
        rows = np.arange(0, weights.size + 1, weights.shape[1], dtype=np.int32)
        matrix = sparse.csr_array((weights.ravel(), columns.ravel(), rows), (len(here),) * 2)
        matrix.eliminate_zeros()
        return matrix


class GraphEstimator:
    """Estimates the graph of a picture from its current fill.

    dᵢⱼ is the mean squared difference of the patches around i and j, under a Gaussian window. For
    one offset, that is one subtraction and one blur of the whole tile. Then

        aᵢⱼ = 1/((dᵢⱼ + noise)²·√‖i − j‖),  Wᵢⱼ = aᵢⱼ(mᵢ + mⱼ),    mᵢ = boostᵢ/(Σⱼ aᵢⱼ)^¾.

    The boost is 1 on a missing pixel, and on a known one grows as its fellows get scarce.
    Without it, the samples would stand out of the fill as spikes.
    """

    def __init__(self, region: Region, channels: int) -> None:
        tile, self.region = region.tile, region
        self.density = region.blur(region.known, _DENSITY_WINDOW, tile.plane())
        self._cover = region.blur(region.inside, _SOFTEN, tile.plane(), wide=True)
        divide(region.wide, region.inside, self._cover, self._cover)
        self._weights, self._soft = tile.planes(len(OFFSETS)), tile.planes(channels)

    def __call__(self, x: np.ndarray, radius: float, window: float) -> PixelGraph:
        """Return the graph of the planes x. It lasts until the next call."""
        region, offsets = self.region, disc(radius)
        graph = PixelGraph(self._weights[: len(offsets)], region.tile.steps(offsets))
        for plane, soft in zip(x, self._soft, strict=True):
            _multiply(region.wide, region.blur(plane, _SOFTEN, soft, wide=True), self._cover)
        for offset, step, weights in zip(offsets, graph.steps, graph.weights, strict=True):
            distances = patch_distances(region, self._soft, step, window)
            _affinities(
                region.near,
                distances,
                region.inside,
                step,
                _NOISE + 0.1 * (offset @ offset),
                (offset @ offset) ** -0.25,
                weights,
            )
        m = region.scratch[0]
        add_up(region.near, graph.weights, graph.steps, m)
        _masses(region.near, region.known, self.density, m)
        _symmetrise(region.near, graph.steps, m, graph.weights)
        return graph


def patch_distances(region: Region, x: np.ndarray, step: int, window: float) -> np.ndarray:
    """Return dᵢⱼ for j = i + step, in a scratch plane."""
    gaps, distances = region.scratch
    squared_gaps(region.wide, x, region.inside, step, gaps)
    return region.blur(gaps, window, distances)


def guided_graph(region: Region, guide: np.ndarray) -> PixelGraph:
    """Return Wᵢⱼ = (exp(−|gᵢ − gⱼ|/scale) + floor)/‖i − j‖², for the planes g of a guide.

    The floor lets a value into a region of the guide that holds no sample.
    """
    graph = PixelGraph(region.tile.planes(len(OFFSETS)), region.tile.steps(OFFSETS))
    for offset, step, weights in zip(OFFSETS, graph.steps, graph.weights, strict=True):
        squared_gaps(region.near, guide, region.inside, step, weights)
        _guided(region.near, region.inside, step, 1 / (offset @ offset), weights)
    return graph


@kernel
def _multiply(spans: np.ndarray, x: np.ndarray, factor: np.ndarray) -> None:
    for i in spans:
        store(x, i, load(x, i, LANES) * load(factor, i, LANES))


@kernel
def _affinities(
    spans: np.ndarray,
    distances: np.ndarray,
    inside: np.ndarray,
    step: int,
    noise: float,
    nearness: float,
    out: np.ndarray,
) -> None:
    for i in spans:
        both = load(inside, i, LANES) * load(inside, i + step, LANES)
        d = noise + load(distances, i, LANES)
        store(out, i, nearness * both / (d * d))


@kernel
def _masses(spans: np.ndarray, known: np.ndarray, density: np.ndarray, sums: np.ndarray) -> None:
    """Turn each Σⱼ aᵢⱼ into mᵢ."""
    for i in spans:
        share, half = 1e-3 + load(density, i, LANES), root(1e-30 + load(sums, i, LANES))
        boost = 1 + _BOOST * load(known, i, LANES) * (1.001 - share) / share
        store(sums, i, boost / (half * root(half)))


@kernel
def _symmetrise(spans: np.ndarray, steps: np.ndarray, m: np.ndarray, weights: np.ndarray) -> None:
    size = weights.shape[1]
    for i in spans:
        for k in range(len(steps)):
            both = load(m, i, LANES) + load(m, i + steps[k], LANES)
            store(weights, k * size + i, both * load(weights, k * size + i, LANES))


@kernel
def _guided(
    spans: np.ndarray, inside: np.ndarray, step: int, nearness: float, squares: np.ndarray
) -> None:
    for i in spans:
        both = load(inside, i, LANES) * load(inside, i + step, LANES)
        decay = 1 / (
            1 + 1 / (16 * _GUIDE_SCALE) * root(load(squares, i, LANES))
        )  # exp(−t) ≈ (1 + t/16)⁻¹⁶
        for _ in range(4):
            decay = 1e-12 + decay * decay
        store(squares, i, nearness * both * (_GUIDE_FLOOR + decay))
