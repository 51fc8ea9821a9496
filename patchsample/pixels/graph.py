"""The graphs of a tile's pixels. Each pixel is joined to those within a small radius.

References
----------
Shi, Osher and Zhu, "Weighted nonlocal Laplacian on interpolation from sparse data", 2017.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from patchsample.pixels.kernels.stencils import divide, multiply, squared_differences, sum_weights
from patchsample.pixels.kernels.weights import affinities, guided_weights, masses, scale_by_masses
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import Tile


def disc(radius: float) -> np.ndarray:
    """Return the offsets (down, right) within a radius, one of each opposite pair.

    Examples
    --------
    >>> disc(1).tolist(), 2 * len(disc(2.3))
    ([[0, 1], [1, 0]], 20)
    """
    side = range(-int(radius), int(radius) + 1)
    return np.array(
        [(y, x) for y in side for x in side if (y, x) > (0, 0) and y**2 + x**2 <= radius**2]
    )


# This radius holds twenty neighbours, as the paper gives a patch.
RADIUS = 2.3
OFFSETS = disc(RADIUS)
# This one holds the eight adjacent pixels.
SHORT_RADIUS = 1.5

# The fill is first blurred by this σ. Otherwise each sample is a spike that no patch resembles.
_SOFTENING = 0.6
# Patches count as equal below this squared distance, plus so much for each squared pixel apart.
_NOISE = 3.0
_NOISE_PER_SQUARED_LENGTH = 0.1
# The σ of the window in which the density of known pixels is taken.
_DENSITY_WINDOW = 3.5


@dataclass(frozen=True, eq=False)
class PixelGraph:
    """A plane of weights for each offset: `weights[k, i]` joins pixel i to i + steps[k]."""

    weights: np.ndarray
    steps: np.ndarray

    def matrix(self, tile: Tile) -> sparse.csr_array:
        """Return W, for the pixels of the tile's window in reading order."""
        n = tile.height * tile.width
        # `places` has each node's index in a plane, and `nodes` the node at each index.
        places = tile.view(np.arange(tile.size)).reshape(n, 1)
        nodes = np.zeros(tile.size, np.int32)
        tile.view(nodes)[:] = np.arange(n).reshape(tile.height, tile.width)

        # Each row lists the edges that leave a pixel, and then those that arrive at it.
        planes = np.arange(len(self.steps))
        leaving = self.weights[planes, places]
        arriving = self.weights[planes, places - self.steps]
        weights = np.hstack([leaving, arriving])
        columns = nodes[places + np.concatenate([self.steps, -self.steps])]
        row_starts = np.arange(0, weights.size + 1, weights.shape[1], dtype=np.int32)
        matrix = sparse.csr_array((weights.ravel(), columns.ravel(), row_starts), shape=(n, n))
        # An edge that leaves the window has a weight of 0.
        matrix.eliminate_zeros()
        return matrix


class GraphEstimator:
    """Estimates the graph of a picture from its current fill.

    dᵢⱼ is the mean squared difference of the patches around i and j, under a Gaussian window. For
    one offset, that is one subtraction and one blur of the whole tile. Then

        aᵢⱼ = 1/((dᵢⱼ + noise)²·√‖i − j‖),  Wᵢⱼ = aᵢⱼ(mᵢ + mⱼ),    mᵢ = boostᵢ/(Σⱼ aᵢⱼ)^¾.

    The boost is 1 on a missing pixel. On a known pixel, it grows as the known ones get scarce.
    Without it, the samples would stand out of the fill as spikes.
    """

    def __init__(self, region: Region, channels: int) -> None:
        tile = region.tile
        self.region = region
        self.density = region.blur(region.known, _DENSITY_WINDOW, tile.plane())
        self._weights = tile.planes(len(OFFSETS))
        self._softened = tile.planes(channels)

        # A blur darkens the border of the tile. This factor makes up for that.
        coverage = region.blur(region.inside, _SOFTENING, tile.plane(), wide=True)
        divide(spans=region.wide, top=region.inside, bottom=coverage, out=coverage)
        self._border_factor = coverage

    def __call__(self, x: np.ndarray, radius: float, window: float) -> PixelGraph:
        """Return the graph of the planes x. It lasts until the next call."""
        region = self.region
        offsets = disc(radius)
        graph = PixelGraph(self._weights[: len(offsets)], region.tile.steps(offsets))

        for plane, softened in zip(x, self._softened, strict=True):
            region.blur(plane, _SOFTENING, softened, wide=True)
            multiply(spans=region.wide, x=softened, factor=self._border_factor)

        # Find a, one offset at a time.
        for offset, step, weights in zip(offsets, graph.steps, graph.weights, strict=True):
            squared_length = offset @ offset
            affinities(
                spans=region.near,
                distances=patch_distances(region, self._softened, step, window),
                inside=region.inside,
                step=step,
                noise=_NOISE + _NOISE_PER_SQUARED_LENGTH * squared_length,
                nearness=squared_length**-0.25,
                out=weights,
            )

        # Find m, and with it turn a into W.
        m = region.scratch[0]
        sum_weights(spans=region.near, weights=graph.weights, steps=graph.steps, out=m)
        masses(spans=region.near, known=region.known, density=self.density, sums=m)
        scale_by_masses(spans=region.near, steps=graph.steps, m=m, weights=graph.weights)
        return graph


def patch_distances(region: Region, x: np.ndarray, step: int, window: float) -> np.ndarray:
    """Return dᵢⱼ for j = i + step, in a scratch plane."""
    squares, distances = region.scratch
    squared_differences(spans=region.wide, x=x, inside=region.inside, step=step, out=squares)
    return region.blur(squares, window, distances)


def guided_graph(region: Region, guide: np.ndarray) -> PixelGraph:
    """Return Wᵢⱼ = (exp(−|gᵢ − gⱼ|/scale) + floor)/‖i − j‖², for the planes g of a guide."""
    graph = PixelGraph(region.tile.planes(len(OFFSETS)), region.tile.steps(OFFSETS))
    for offset, step, weights in zip(OFFSETS, graph.steps, graph.weights, strict=True):
        squared_differences(
            spans=region.near, x=guide, inside=region.inside, step=step, out=weights
        )
        guided_weights(
            spans=region.near,
            inside=region.inside,
            step=step,
            nearness=1 / (offset @ offset),
            squares=weights,
        )
    return graph
