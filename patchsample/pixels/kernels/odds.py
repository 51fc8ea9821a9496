"""The odds in favour of the graph's fill. `pixels/blending.py` gives the formula and letters."""

import numpy as np

from patchsample.pixels.kernels.spans import LANES
from patchsample.pixels.kernels.stencils import grid_laplacian
from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import at_most, load, root, splat, store

# These are added to G, to H and D, and to s, so that the odds are defined in a flat or bare place.
_LEAST_GRADIENT = 0.01
_LEAST_ENERGY = 1e-3
_LEAST_DENSITY = 0.02
# H/G and D/G are cut off here, so that their powers stay within float32.
_LARGEST_RATIO = 1e3


@kernel
def squares_for_odds(
    spans: np.ndarray,
    stride: int,
    inside: np.ndarray,
    degrees: np.ndarray,
    smooth: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set the three planes of `out` to the squares whose local means are H, G and D."""
    channels, size = x.shape
    for i in spans:
        h = g = d = splat(0, load(x, i, LANES))
        for at in range(i, channels * size, size):
            laplacian = grid_laplacian(smooth, at, stride, load(degrees, i, LANES))
            across = load(smooth, at + 1, LANES) - load(smooth, at - 1, LANES)
            down = load(smooth, at + stride, LANES) - load(smooth, at - stride, LANES)
            difference = load(x, at, LANES) - load(smooth, at, LANES)
            h += laplacian * laplacian
            g += 0.5 * (across * across + down * down)
            d += difference * difference
        # Take the mean over the channels, and leave out the pixels that lack a neighbour.
        factor = (1 / channels) * load(inside, i - 1, LANES) * load(inside, i + 1, LANES)
        factor = factor * load(inside, i - stride, LANES) * load(inside, i + stride, LANES)
        store(out, i, factor * h)
        store(out, size + i, factor * g)
        store(out, 2 * size + i, factor * d)


@kernel
def mix_by_odds(
    spans: np.ndarray,
    energies: np.ndarray,
    density: np.ndarray,
    largest_share: float,
    c: float,
    smooth: np.ndarray,
    x: np.ndarray,
) -> None:
    """Move x towards `smooth`, by the odds that the planes H, G and D of `energies` give."""
    channels, size = x.shape
    for i in spans:
        g = _LEAST_GRADIENT + load(energies, size + i, LANES)
        h_over_g = at_most((_LEAST_ENERGY + load(energies, i, LANES)) / g, _LARGEST_RATIO)
        d = _LEAST_ENERGY + load(energies, 2 * size + i, LANES)
        d_over_g = at_most(d / g, _LARGEST_RATIO)
        s = _LEAST_DENSITY + load(density, i, LANES)
        roughness = (1.1 - s) * h_over_g
        odds = c * roughness * roughness * roughness * d_over_g * d_over_g * root(g / s)
        share = largest_share * odds / (1 + odds)
        for at in range(i, channels * size, size):
            base = load(smooth, at, LANES)
            store(x, at, base + share * (load(x, at, LANES) - base))
