"""How much each pixel is worth keeping, for `pixels/refinement.py`."""

import numpy as np

from patchsample.pixels.kernels.spans import LANES
from patchsample.pixels.kernels.stencils import grid_laplacian
from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import load, splat, store

# Σh grows by this much for each missing pixel that a kept one stands for.
_MASS_PER_MISSING = 0.2
# This is Σh²/Σh.
_MEAN_RESPONSE = 0.2
# This is added to a density of kept pixels, which may be 0.
_LEAST_DENSITY = 0.01


@kernel
def score_additions(
    spans: np.ndarray,
    error: np.ndarray,
    blurred_error: np.ndarray,
    missing: np.ndarray,
    density: np.ndarray,
    out: np.ndarray,
) -> None:
    """Estimate how far the squared error would fall if each missing pixel alone were kept.

    Keeping i moves it by its error eᵢ, and another pixel j by hⱼeᵢ. The fall is then
    ‖eᵢ‖² + 2eᵢ·Σhⱼeⱼ − ‖eᵢ‖²Σhⱼ². The response h is taken as a small Gaussian, whose mass Σh
    grows with the number of missing pixels for each kept one.
    """
    channels, size = error.shape
    for i in spans:
        square = product = splat(0, load(out, i, LANES))
        for at in range(i, channels * size, size):
            square += load(error, at, LANES) * load(error, at, LANES)
            product += load(error, at, LANES) * load(blurred_error, at, LANES)
        share = _LEAST_DENSITY + load(density, i, LANES)
        mass = _MASS_PER_MISSING * (1 + _LEAST_DENSITY - share) / share
        fall = square + mass * (2 * product - _MEAN_RESPONSE * square)
        store(out, i, load(missing, i, LANES) * fall)


@kernel
def score_removals(
    spans: np.ndarray,
    stride: int,
    x: np.ndarray,
    known: np.ndarray,
    density: np.ndarray,
    out: np.ndarray,
) -> None:
    """Score a kept pixel high if it is like its four neighbours, and has many kept ones nearby."""
    channels, size = x.shape
    for i in spans:
        roughness = splat(1, load(out, i, LANES))
        for at in range(i, channels * size, size):
            laplacian = grid_laplacian(x, at, stride, splat(4, roughness))
            roughness += laplacian * laplacian
        share = load(density, i, LANES)
        store(out, i, load(known, i, LANES) * share * share * share / roughness)


@kernel
def mark_peaks(scores: np.ndarray, stride: int, out: np.ndarray) -> None:
    """Mark the positive scores that are the highest of their 3×3. Of equals, the first counts."""
    # In these views, index i is the left column of the 3×3 around the pixel `marks[i]`.
    above = scores
    middle = scores[stride:]
    below = scores[2 * stride :]
    marks = out[stride + 1 :]
    for i in range(len(below) - 2):
        before = max(above[i], above[i + 1], above[i + 2], middle[i], np.float32(0))
        after = max(middle[i + 2], below[i], below[i + 1], below[i + 2])
        marks[i] = (middle[i + 1] > before) & (middle[i + 1] >= after)
