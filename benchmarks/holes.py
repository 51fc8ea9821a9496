"""Masks of missing pixels, and made-up terrain, for the benchmarks of filling."""

import numpy as np
from PIL import Image, ImageDraw

RATE = 0.15


def scattered(shape: tuple[int, ...], seed: int = 0, kept: float = RATE) -> np.ndarray:
    """Return a mask with all but a share missing at random."""
    return np.random.default_rng(seed).random(shape[:2]) >= kept


def rows(shape: tuple[int, ...]) -> np.ndarray:
    """Return a mask with three rows in four missing."""
    return np.broadcast_to((np.arange(shape[0]) % 4 > 0)[:, None], shape[:2])


def stripes(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    """Return a mask with slanting stripes, 7 rows in every 32, as a failed scanner leaves them."""
    y, x = np.indices(shape[:2])
    return (y + x // 8 + np.random.default_rng(seed).integers(32)) % 32 < 7


def strokes(shape: tuple[int, ...], seed: int = 0, share: float = 0.01) -> np.ndarray:
    """Return a mask with a share missing, in lines 2 to 5 pixels wide and up to 200 long."""
    rng = np.random.default_rng(seed)
    image = Image.new("1", (shape[1], shape[0]))
    while np.mean(image) < share:
        for _ in range(1 + shape[0] * shape[1] // 500_000):
            start = rng.random(2) * image.size
            ends = [*start, *(start + rng.uniform(-140, 140, 2))]
            ImageDraw.Draw(image).line(ends, 1, int(rng.integers(2, 6)))
    return np.array(image)


def round_holes(
    shape: tuple[int, ...], seed: int = 0, *, diameter: int, share: float = 0.07
) -> np.ndarray:
    """Return a mask with about a share missing, in discs that keep clear of the border."""
    offsets = np.arange(diameter) - (diameter - 1) / 2
    disc = np.hypot(offsets[:, None], offsets) < diameter / 2
    mask = np.zeros(shape[:2], bool)
    count = max(1, round(share * mask.size / disc.sum()))
    corners = np.random.default_rng(seed).integers(
        3, np.array(shape[:2]) - diameter - 2, (count, 2)
    )
    for top, left in corners:
        mask[top : top + diameter, left : left + diameter] |= disc
    return mask


def strokes_and_holes(shape: tuple[int, ...], seed: int = 0) -> np.ndarray:
    """Return a mask with about a tenth missing, in strokes and in holes of 16 pixels."""
    return strokes(shape, seed, share=0.05) | round_holes(shape, seed, diameter=16, share=0.05)


def fractal_terrain(side: int, exponent: float = 3.8) -> np.ndarray:
    """Return heights in metres, whose power falls with this exponent of the frequency."""
    # Some of the surface is cut off, or its opposite borders would match.
    length = side + side // 4
    radii = np.hypot(np.fft.fftfreq(length)[:, None], np.fft.rfftfreq(length))
    radii[0, 0] = np.inf
    noise = np.random.default_rng(0).standard_normal((length, length))
    heights = np.fft.irfft2(np.fft.rfft2(noise) * radii ** (-exponent / 2))[:side, :side]
    return (1500 + 200 * heights / heights.std()).astype(np.float32)
