"""Choose, place by place, between the fill on the graph and the biharmonic fill.

A first-order penalty follows edges and averages noise, but it flattens slopes: on a smooth
picture it loses several decibels. The odds in favour of the graph are

    odds = c·(H/G)³·(D/G)²·(1.1 − s)³·√(G/s),

from local means of squares: H of the biharmonic fill's Laplacian, G of its gradient, and D of the
gap between the two fills. s is the local share of known pixels. The form and c were fitted on
crops of photos, sharp and blurred, under scattered masks, rows and strokes.
"""

import numpy as np

from patchsample.pixels.kernels.stencils import grid_laplacian
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import LANES
from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import at_most, load, root, splat, store

_ODDS, _WINDOW, _MOST = 35.0, 5.0, 0.97


def blend(
    region: Region,
    degrees: np.ndarray,
    density: np.ndarray,
    smooth: np.ndarray,
    x: np.ndarray,
    trust: float,
) -> None:
    """Move the graph's fill x towards the biharmonic one where the odds are against it.

    A `trust` below 1 scales the graph's share down everywhere. One above 1 raises its odds.
    """
    tile = region.tile
    energies = tile.planes(3)
    _energies(region.wide, tile.stride, region.inside, degrees, smooth, x, energies)
    for plane in energies:
        region.blur(plane, _WINDOW, plane)
    _mix(
        region.spans, energies, density, _MOST * min(trust, 1.0), _ODDS * max(trust, 1.0), smooth, x
    )


@kernel
def _energies(
    spans: np.ndarray,
    stride: int,
    inside: np.ndarray,
    degrees: np.ndarray,
    smooth: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    channels, size = x.shape
    for i in spans:
        bend = slope = gap = splat(0, load(x, i, LANES))
        for at in range(i, channels * size, size):
            laplacian = grid_laplacian(smooth, at, stride, load(degrees, i, LANES))
            across = load(smooth, at + 1, LANES) - load(smooth, at - 1, LANES)
            down = load(smooth, at + stride, LANES) - load(smooth, at - stride, LANES)
            difference = load(x, at, LANES) - load(smooth, at, LANES)
            bend += laplacian * laplacian
            slope += 0.5 * (across * across + down * down)
            gap += difference * difference
        interior = (1 / channels) * load(inside, i - 1, LANES) * load(inside, i + 1, LANES)
        interior = interior * load(inside, i - stride, LANES) * load(inside, i + stride, LANES)
        store(out, i, interior * bend)
        store(out, size + i, interior * slope)
        store(out, 2 * size + i, interior * gap)


@kernel
def _mix(
    spans: np.ndarray,
    energies: np.ndarray,
    density: np.ndarray,
    most: float,
    c: float,
    smooth: np.ndarray,
    x: np.ndarray,
) -> None:
    channels, size = x.shape
    for i in spans:
        slope = 0.01 + load(energies, size + i, LANES)
        bend = at_most((1e-3 + load(energies, i, LANES)) / slope, 1e3)
        gap = at_most((1e-3 + load(energies, 2 * size + i, LANES)) / slope, 1e3)
        share = 0.02 + load(density, i, LANES)
        bare = (1.1 - share) * bend
        odds = c * bare * bare * bare * gap * gap * root(slope / share)
        weight = most * odds / (1 + odds)
        for at in range(i, channels * size, size):
            base = load(smooth, at, LANES)
            store(x, at, base + weight * (load(x, at, LANES) - base))
