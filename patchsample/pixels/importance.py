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
from patchsample.pixels.graph import PixelGraph, patch_distances
from patchsample.pixels.kernels.stencils import disc
from patchsample.pixels.levels import Level
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import Tile, corner, over_tiles, tiles_of
from patchsample.runtime.progress import Progress, parts, silent

_OFFSETS, _WINDOW = disc(2), 1.0
_LAMBDA_MAX = 4.0 * len(_OFFSETS)  # Twice the highest degree.
_HALO, _PROBES = 24, 12


def estimate_importance(
    pixels: np.ndarray, k: int, rng: np.random.Generator, progress: Progress = silent
) -> tuple[np.ndarray, float]:
    """Return p̃, of shape (height, width), and λₖ."""
    level = Level.of(pixels, np.ones(pixels.shape[:2], bool))
    tiles = tiles_of(pixels.shape, _HALO)
    probes = [Tile(tiles[i].core, 0, pixels.shape) for i in rng.permutation(len(tiles))[:_PROBES]]
    seed = int(rng.integers(2**63))
    searching, filtering = parts(progress, 2)

    def spread(tile: Tile) -> np.ndarray:
        graph, exists = _distances(level, tile)
        squares = graph.weights[exists].astype(float)
        return np.array([len(squares), np.sqrt(squares).sum(), squares.sum()])

    count, first, second = np.sum(over_tiles(spread, probes), axis=0) + 1e-9
    variance = max(second / count - (first / count) ** 2, 1e-6)

    def problem(tile: Tile) -> tuple[Operator, np.ndarray]:
        """Return 2L/λ_max, and random signals whose variances add up to 1 on each pixel."""
        weights = 2 / _LAMBDA_MAX * gaussian_graph(level, tile, variance)
        stream = np.random.default_rng([seed, *corner(tile.core)])
        noise = stream.standard_normal((weights.shape[0], WIDTH), np.float32)
        noise = new_block(len(noise), np.float32, noise * np.float32(WIDTH**-0.5))
        return Operator(weights, np.zeros(len(noise), np.float32)), noise

    def moments(tile: Tile) -> list[float]:
        return list(islice(chebyshev_moments(*problem(tile)), 2 * PAPER_ORDER + 1))

    probed = sum(tile.height * tile.width for tile in probes) / level.known.size
    cutoff = dichotomy(np.sum(over_tiles(moments, probes, searching), axis=0) / probed, k, 1e-3)
    coefficients, energy = low_pass_coefficients(cutoff, PAPER_ORDER), np.empty(level.known.shape)

    def measure(tile: Tile) -> None:
        operator, noise = problem(tile)
        filtered = chebyshev_filter(operator, coefficients, noise)
        squares = np.einsum("ij,ij->i", filtered, filtered).reshape(tile.height, -1)
        energy[tile.core] = tile.core_view(tile.plane(squares)) + 1e-12

    over_tiles(measure, tiles, filtering)
    energy /= energy.sum()
    return energy, cutoff * _LAMBDA_MAX


def gaussian_graph(level: Level, tile: Tile, variance: float) -> sparse.csr_array:
    """Return W = exp(−d²/2σ²) for the pixels of a tile's window."""
    graph, exists = _distances(level, tile)
    exponents = np.maximum(
        graph.weights * np.float32(-0.5 / variance), np.float32(np.log(WEIGHT_FLOOR))
    )
    return PixelGraph(exists * np.exp(exponents), graph.steps).matrix(tile)


def _distances(level: Level, tile: Tile) -> tuple[PixelGraph, np.ndarray]:
    """Return d² in the place of each weight, and which of those edges exist."""
    region, x = Region(tile, level.known[tile.window], all_free=True), level.read(tile)
    graph = PixelGraph(tile.planes(len(_OFFSETS)), tile.steps(_OFFSETS))
    for squares, step in zip(graph.weights, graph.steps, strict=True):
        squares[:] = patch_distances(region, x, step, _WINDOW)
    inside = region.inside > 0
    return graph, np.array([inside & np.roll(inside, -step) for step in graph.steps])
