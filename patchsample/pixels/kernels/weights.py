"""The weights of the graphs of pixels. `pixels/graph.py` gives the formulas and their letters."""

import numpy as np

from patchsample.pixels.kernels.spans import LANES
from patchsample.pixels.kernels.stencils import TINY
from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import load, root, store

# A known pixel's boost is 1, plus this much for each missing pixel that it stands for.
_BOOST = 0.8
# This is added to a density of known pixels, which may be 0.
_LEAST_DENSITY = 1e-3

# A difference of this many units in the guide weakens an edge by a factor of e.
_GUIDE_SCALE = 3.0
# No edge of a guide is weaker than this, so a value can enter a region that holds no sample.
_GUIDE_FLOOR = 3e-4
# This is added to a power as it is squared, which keeps it clear of slow denormal numbers.
_LEAST_POWER = 1e-12


@kernel
def affinities(
    spans: np.ndarray,
    distances: np.ndarray,
    inside: np.ndarray,
    step: int,
    noise: float,
    nearness: float,
    out: np.ndarray,
) -> None:
    """Set `out` to aᵢⱼ = nearness/(dᵢⱼ + noise)², for j = i + step."""
    for i in spans:
        both_inside = load(inside, i, LANES) * load(inside, i + step, LANES)
        d = noise + load(distances, i, LANES)
        store(out, i, nearness * both_inside / (d * d))


@kernel
def masses(spans: np.ndarray, known: np.ndarray, density: np.ndarray, sums: np.ndarray) -> None:
    """Turn each of the `sums` Σⱼ aᵢⱼ into mᵢ = boostᵢ/(Σⱼ aᵢⱼ)^¾."""
    for i in spans:
        share = _LEAST_DENSITY + load(density, i, LANES)
        boost = 1 + _BOOST * load(known, i, LANES) * (1 + _LEAST_DENSITY - share) / share
        square_root = root(TINY + load(sums, i, LANES))
        store(sums, i, boost / (square_root * root(square_root)))


@kernel
def scale_by_masses(
    spans: np.ndarray, steps: np.ndarray, m: np.ndarray, weights: np.ndarray
) -> None:
    """Turn each of the `weights` aᵢⱼ into Wᵢⱼ = aᵢⱼ(mᵢ + mⱼ)."""
    size = weights.shape[1]
    for i in spans:
        for k in range(len(steps)):
            both_masses = load(m, i, LANES) + load(m, i + steps[k], LANES)
            store(weights, k * size + i, both_masses * load(weights, k * size + i, LANES))


@kernel
def guided_weights(
    spans: np.ndarray, inside: np.ndarray, step: int, nearness: float, squares: np.ndarray
) -> None:
    """Turn each of the `squares` (gᵢ − gⱼ)² into Wᵢⱼ, for j = i + step."""
    for i in spans:
        both_inside = load(inside, i, LANES) * load(inside, i + step, LANES)
        # exp(−t) is close to (1 + t/16)⁻¹⁶, and squaring four times gives the 16th power.
        decay = 1 / (1 + 1 / (16 * _GUIDE_SCALE) * root(load(squares, i, LANES)))
        for _ in range(4):
            decay = _LEAST_POWER + decay * decay
        store(squares, i, nearness * both_inside * (_GUIDE_FLOOR + decay))
