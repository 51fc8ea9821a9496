"""Algorithm 1 on the graph of a picture's pixels, tile by tile.

The graph has the paper's Gaussian weights, over the distances between the patches around two
pixels. Its filter only reaches so far, so a tile with a halo can be filtered alone. σ and λₖ
belong to the whole picture, and on a large one are estimated from some of its tiles.
"""

from itertools import islice

import numpy as np
from scipy import sparse

from patchsample.core.distributions import PAPER_ORDER, dichotomy
from patchsample.core.filtering import chebyshev_filter, chebyshev_moments, low_pass_coefficients
from patchsample.core.neighbors import WEIGHT_FLOOR
from patchsample.numerics.kernels import WIDTH
from patchsample.numerics.operator import Operator, new_block
from patchsample.pixels.graph import PixelGraph, disc, patch_distances
from patchsample.pixels.levels import PyramidLevel
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import Tile, corner, over_tiles, tiles_of
from patchsample.runtime.progress import Progress, parts, silent

_OFFSETS = disc(2)
# The σ of the window under which two patches are compared.
_WINDOW = 1.0
# Twice the highest degree bounds the eigenvalues. Each offset gives two edges of weight 1 at most.
_LAMBDA_MAX = 4.0 * len(_OFFSETS)
_HALO = 24
# σ and λₖ are estimated from at most this many tiles.
_SAMPLED_TILES = 12
_DICHOTOMY_PRECISION = 1e-3
# These keep a flat picture from dividing by 0, and every pixel's probability above 0.
_LEAST_SUM = 1e-9
_LEAST_VARIANCE = 1e-6
_LEAST_ENERGY = 1e-12


def estimate_importance(
    pixels: np.ndarray, k: int, rng: np.random.Generator, progress: Progress = silent
) -> tuple[np.ndarray, float]:
    """Return p̃, of shape (height, width), and λₖ."""
    level = PyramidLevel.of(pixels, np.ones(pixels.shape[:2], bool))
    tiles = tiles_of(pixels.shape, _HALO)
    chosen = rng.permutation(len(tiles))[:_SAMPLED_TILES]
    sampled_tiles = [Tile(tiles[i].core, 0, pixels.shape) for i in chosen]
    seed = int(rng.integers(2**63))
    searching, filtering = parts(progress, 2)
    variance = _variance_of_distances(level, sampled_tiles)

    def operator_and_noise(tile: Tile) -> tuple[Operator, np.ndarray]:
        """Return 2L/λ_max, and random signals whose variances add up to 1 on each pixel."""
        weights = 2 / _LAMBDA_MAX * gaussian_graph(level, tile, variance)
        n = weights.shape[0]
        # Each tile has its own stream, so the order of the tiles does not matter.
        stream = np.random.default_rng([seed, *corner(tile.core)])
        noise = stream.standard_normal((n, WIDTH), np.float32) * np.float32(WIDTH**-0.5)
        return Operator(weights, np.zeros(n, np.float32)), new_block(n, np.float32, noise)

    def moments_of(tile: Tile) -> list[float]:
        operator, noise = operator_and_noise(tile)
        return list(islice(chebyshev_moments(operator, noise), 2 * PAPER_ORDER + 1))

    # Find λₖ from the sampled tiles, scaled up to the whole picture.
    sampled_share = sum(tile.height * tile.width for tile in sampled_tiles) / level.known.size
    moments = np.sum(over_tiles(moments_of, sampled_tiles, searching), axis=0) / sampled_share
    cutoff = dichotomy(moments, k, _DICHOTOMY_PRECISION)

    # Filter the noise of every tile at λₖ. p̃ is each pixel's share of the energy that is left.
    coefficients = low_pass_coefficients(cutoff, PAPER_ORDER)
    energy = np.empty(level.known.shape)

    def measure_energy(tile: Tile) -> None:
        operator, noise = operator_and_noise(tile)
        filtered = chebyshev_filter(operator, coefficients, noise)
        squares = np.einsum("ij,ij->i", filtered, filtered).reshape(tile.height, tile.width)
        energy[tile.core] = tile.core_view(tile.plane(squares)) + _LEAST_ENERGY

    over_tiles(measure_energy, tiles, filtering)
    energy /= energy.sum()
    return energy, cutoff * _LAMBDA_MAX


def gaussian_graph(level: PyramidLevel, tile: Tile, variance: float) -> sparse.csr_array:
    """Return W = exp(−d²/2σ²) for the pixels of a tile's window."""
    graph, exists = _squared_distances(level, tile)
    exponents = graph.weights * np.float32(-0.5 / variance)
    exponents = np.maximum(exponents, np.float32(np.log(WEIGHT_FLOOR)))
    return PixelGraph(exists * np.exp(exponents), graph.steps).matrix(tile)


def _variance_of_distances(level: PyramidLevel, tiles: list[Tile]) -> float:
    """Return σ², the variance of the distance d over the edges of these tiles."""

    def sums_of(tile: Tile) -> np.ndarray:
        graph, exists = _squared_distances(level, tile)
        squares = graph.weights[exists].astype(float)
        return np.array([len(squares), np.sqrt(squares).sum(), squares.sum()])

    count, total, total_of_squares = np.sum(over_tiles(sums_of, tiles), axis=0) + _LEAST_SUM
    return max(total_of_squares / count - (total / count) ** 2, _LEAST_VARIANCE)


def _squared_distances(level: PyramidLevel, tile: Tile) -> tuple[PixelGraph, np.ndarray]:
    """Return d² in the place of each weight, and which of those edges exist."""
    region = Region(tile, level.known[tile.window], all_free=True)
    x = level.read(tile)
    graph = PixelGraph(tile.planes(len(_OFFSETS)), tile.steps(_OFFSETS))
    for squares, step in zip(graph.weights, graph.steps, strict=True):
        squares[:] = patch_distances(region, x, step, _WINDOW)
    # An edge exists if both of its ends lie in the window.
    inside = region.inside > 0
    exists = np.array([inside & np.roll(inside, -step) for step in graph.steps])
    return graph, exists
