"""Made-up terrain and holes, and a short way to fill them in."""

import numpy as np

from patchsample.pixels.bands import fill_bands


def terrain(seed, side=192, exponent=3.6):
    """Return a fractal surface, whose power falls with this exponent of the frequency."""
    frequencies = np.fft.fftfreq(2 * side)
    radii = np.hypot(frequencies[:, None], frequencies)
    radii[0, 0] = np.inf
    noise = np.random.default_rng(seed).standard_normal(radii.shape)
    heights = np.fft.ifft2(np.fft.fft2(noise) * radii ** (-exponent / 2)).real[:side, :side]
    return 100 * (heights - heights.mean()) / heights.std()


def holes(seed, shape, diameter, count):
    """Return a mask of round holes that keep clear of the border."""
    rng = np.random.default_rng(seed)
    y, x = np.indices(shape[:2])
    mask = np.zeros(shape[:2], bool)
    margin = diameter / 2 + 3
    for row, column in rng.uniform(margin, np.subtract(shape[:2], margin), (count, 2)):
        mask |= np.hypot(y - row, x - column) < diameter / 2
    return mask


def fill(values, mask, **options):
    """Return the `Filled` of a picture whose masked values have been wiped."""
    mask = np.atleast_3d(mask)
    wiped = np.where(mask, values.dtype.type(0), np.atleast_3d(values))
    return fill_bands(wiped, ~mask, mask, **options)


def rmse(filled, truth, mask):
    errors = np.atleast_3d(filled).astype(float) - np.atleast_3d(truth)
    return np.sqrt(np.mean(errors[mask] ** 2))
