"""An adaptive scan, beside as many pixels at random and on a lattice. All are filled by `fill`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from skimage import data

import patchsample as ps
from benchmarks.measure import in_turns, show_ratio, timed
from patchsample.batch.discovery import find_pictures
from patchsample.image.load import load_8bit
from patchsample.pixels.scanning.choosing import simulate_scan

_SIDE = 512
_NOISE = 8
_LEVELS_PER_PHOTON = 4
_HOT_SHARE = 0.001
_HOT_VALUE = 5000
_SMALL_SIZE = (600, 400)

# A round is timed early and late in a scan: the share measured so far, and the share that it adds.
_ROUNDS = {"first": (0.017, 0.002), "last": (0.134, 0.016)}


def square_lattice(shape: tuple[int, ...], m: int) -> np.ndarray:
    """Return about m pixels, where evenly spaced rows and columns cross."""
    height, width = shape[:2]
    n_rows = round(np.sqrt(m * height / width))
    n_columns = round(m / n_rows)
    rows = (np.arange(n_rows) + 0.5) * height / n_rows
    columns = (np.arange(n_columns) + 0.5) * width / n_columns
    kept = np.zeros((height, width), bool)
    kept[np.ix_(rows.astype(int), columns.astype(int))] = True
    return kept


def snrs(readings: np.ndarray, truth: np.ndarray, rate: float) -> dict[str, float]:
    """Return the SNR of the filled picture, for each way to choose pixels."""
    shape = readings.shape[:2]
    m = round(rate * shape[0] * shape[1])
    hexagonal = np.zeros(shape, bool)
    hexagonal[tuple(ps.select_pixels(np.full(shape, np.nan), m).T)] = True
    choices = {
        "random": np.random.default_rng(0).permutation(shape[0] * shape[1]).reshape(shape) < m,
        "square": square_lattice(shape, m),
        "hexagonal": hexagonal,
        "adaptive": simulate_scan(np.atleast_3d(readings), m),
    }
    signal = np.square(truth, dtype=float).sum()
    scores = {}
    for name, kept in choices.items():
        error = ps.fill(readings, ~kept).astype(float) - truth
        scores[name] = 10 * np.log10(signal / np.square(error).sum())
    return scores


def hard_cases() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Yield a name, what the instrument reads, and the truth."""
    rng = np.random.default_rng(0)
    for name in ("coins", "hubble_deep_field", "immunohistochemistry", "grass", "cell"):
        picture = getattr(data, name)()[:_SIDE, :_SIDE]
        yield name, picture, picture

    for blur in (1.5, 4):
        field = ndimage.gaussian_filter(rng.normal(size=(_SIDE, _SIDE)), blur)
        yield f"noise blurred over {blur} pixels", field, field

    cell = data.cell()[:_SIDE, :_SIDE].astype(float)
    yield f"cell, noise of σ = {_NOISE}", cell + rng.normal(0, _NOISE, cell.shape), cell
    coins = data.coins().astype(float)
    photons = rng.poisson(coins / _LEVELS_PER_PHOTON)
    yield "coins, Poisson noise", photons * float(_LEVELS_PER_PHOTON), coins
    hot = np.where(rng.random(coins.shape) < _HOT_SHARE, _HOT_VALUE, coins)
    yield "coins, hot pixels", hot, hot


def show(name: str, rate: float, scores: list[dict[str, float]]) -> None:
    """Print the mean SNR of the scan, and its lead over each peer."""
    means = {method: np.mean([score[method] for score in scores]) for method in scores[0]}
    ours = means.pop("adaptive")
    leads = ", ".join(f"{ours - snr:+.2f} on {peer}" for peer, snr in means.items())
    print(f"{name:<32}{rate:>4.0%}  SNR {ours:.2f} dB: {leads}", flush=True)


def round_of_a_scan(photo: Path, repeats: int) -> None:
    """Time one round beside one `ps.fill` of the same pixels."""
    large = Image.open(photo).convert("RGB")
    for image in (large.resize(_SMALL_SIZE, Image.Resampling.LANCZOS), large):
        for name, (measured, added) in _ROUNDS.items():
            n_pixels = image.width * image.height
            pixels = np.asarray(image)
            missing = ~square_lattice(pixels.shape, round(measured * n_pixels))
            ours, fills = _time_round(pixels, missing, round(added * n_pixels), repeats)
            show_ratio(f"{name} round on {image.width}×{image.height} / ps.fill", ours, fills)


def _time_round(
    pixels: np.ndarray, missing: np.ndarray, m: int, repeats: int
) -> tuple[list[float], list[float]]:
    ours, fills = in_turns(
        lambda: timed(lambda: ps.select_pixels(pixels, m, missing)),
        lambda: timed(lambda: ps.fill(pixels, missing)),
        repeats + 1,
    )
    return ours[1:], fills[1:]  # The first turn loads the kernels.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="pictures, or folders of them")
    parser.add_argument("--rates", type=float, nargs="+", default=[0.05, 0.15, 0.3])
    parser.add_argument("--hard-cases", action="store_true", help="add scikit-image's pictures")
    arguments = parser.parse_args()

    found = find_pictures(arguments.pictures, False, Path("outputs")).inputs
    pictures = [load_8bit(item.path)[0].values for item in found]
    for rate in arguments.rates:
        show("the pictures, mean", rate, [snrs(picture, picture, rate) for picture in pictures])
        if arguments.hard_cases:
            for name, readings, truth in hard_cases():
                show(name, rate, [snrs(readings, truth, rate)])


if __name__ == "__main__":
    main()
