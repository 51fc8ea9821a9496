"""The commands, beside building a pynndescent index of the same patches."""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import patchsample as ps
from benchmarks.measure import (
    COMMAND,
    ROOT,
    compress,
    in_turns,
    process,
    show,
    show_ratio,
    spread,
    timed,
)
from patchsample.archive.encoder import step_for
from patchsample.image.load import load_8bit
from patchsample.image.patches import cut
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.numerics.search import nearest_neighbors
from patchsample.pipeline.encoding import make_encoder
from patchsample.pipeline.settings import DEFAULT_QUALITY, Settings

DEMO = ROOT / "images" / "picos-small.jpg"
SMALL_SIZE = (768, 512)

# pynndescent counts a point as its own first neighbour, and our search does not.
_INDEX_NEIGHBORS = 20
_OTHER_NEIGHBORS = _INDEX_NEIGHBORS - 1
_WARM_UP_POINTS = 20_000
_RECALL_STRIDE = 400  # The true neighbours are found by brute force for one patch in so many.
# `compress` is timed with each of these. The first is the default.
_FLAG_SETS = (
    "",
    "--no-archive",
    "--paper --no-archive",
    "--sampling refined",
    "--search pynndescent",
)

# A function that builds the index, and returns each patch's neighbours and their distances.
IndexBuilder = Callable[[], tuple[np.ndarray, np.ndarray]]


def patches_of(photo: Path) -> np.ndarray:
    """Return the photo's patches of the default size, one to a row."""
    picture, _source = load_8bit(photo)
    return cut(picture.values, Settings().patch_size)


def small_copy(photo: Path) -> Image.Image:
    """Return the photo at 768×512."""
    return ImageOps.fit(Image.open(photo).convert("RGB"), SMALL_SIZE, Image.Resampling.LANCZOS)


def index_builder(photo: Path) -> IndexBuilder:
    """Return the yardstick, already compiled."""
    from pynndescent import NNDescent

    points = patches_of(photo).astype(np.float32)
    # pynndescent compiles at its first use in each process, which must not be timed.
    NNDescent(points[:_WARM_UP_POINTS], n_neighbors=_INDEX_NEIGHBORS)
    return lambda: NNDescent(points, n_neighbors=_INDEX_NEIGHBORS, random_state=0).neighbor_graph


def whole_process(photo: Path, repeats: int) -> None:
    """Time `compress` with each set of flags, and check how many neighbours its search finds."""
    build = index_builder(photo)
    compress(photo)  # Compile the kernels.
    for flag_set in _FLAG_SETS:
        flags = flag_set.split()
        costs, peer = in_turns(partial(compress, photo, *flags), partial(timed, build), repeats)
        name = " ".join(["compress", *flags])
        show_ratio(f"{name} / index", [cost.seconds for cost in costs], peer)
        show("  its peak memory", spread([cost.gigabytes for cost in costs], " GB"))
    _show_recall(patches_of(photo), build)


def _show_recall(patches: np.ndarray, build: IndexBuilder) -> None:
    """Print the share of the true neighbours that each search finds."""
    # Our search takes the patches in order of similarity, and returns squared distances.
    order = similarity_order(leading_coordinates(patches))
    rng = np.random.default_rng(0)
    _neighbors, squared_distances = nearest_neighbors(patches[order], _OTHER_NEIGHBORS, rng)
    ours = squared_distances[np.argsort(order)]
    _neighbors, distances = build()
    theirs = distances[:, 1:] ** 2

    # Measure from a few patches to all others, as ‖a − b‖² = ‖a‖² − 2a·b + ‖b‖².
    checked = slice(None, None, _RECALL_STRIDE)
    points = patches.astype(float)
    squared_norms = (points**2).sum(axis=1)
    exact = squared_norms[checked, None] - 2 * points[checked] @ points.T + squared_norms

    # A neighbour is true if it is no further than the last true one, so ties do not matter.
    # Squared distances are whole numbers, and the half allows for rounding.
    last_true = np.partition(exact, _OTHER_NEIGHBORS, axis=1)[:, _OTHER_NEIGHBORS]
    limit = last_true[:, None] + 0.5
    our_recall = np.mean(ours[checked] <= limit)
    their_recall = np.mean(theirs[checked] <= limit)
    show("share of true neighbours: ours, pynndescent", f"{our_recall:.3f}, {their_recall:.3f}")


def archive(photo: Path, repeats: int) -> None:
    """Time the archive's encoder and decoder, and the `decompress` process."""
    build = index_builder(photo)
    picture, _source = load_8bit(photo)
    # The draw is made once, so that the encoder is timed without it.
    kept = ps.compress(photo, archive_only=True).mask

    def encode() -> bytes:
        return make_encoder(picture, kept, Settings()).encode(step_for(DEFAULT_QUALITY))

    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "a.psz")
        file.write_bytes(encode())

        def time_command() -> float:
            return process(COMMAND, "decompress", file, "--force").seconds

        # Each timer does its job once, and returns the seconds that it took.
        timers = {
            "encoding": partial(timed, encode),
            "decoding": partial(timed, partial(ps.decompress, file)),
            "the whole decompress process": time_command,
        }
        for name, timer in timers.items():
            ours, peer = in_turns(timer, partial(timed, build), repeats)
            show_ratio(f"{name} / index", ours, peer)


def small_picture(photo: Path, repeats: int) -> None:
    """Time `compress` on a small picture, beside the imports that it cannot do without."""
    imports = (sys.executable, "-c", "import numba, scipy.sparse, PIL.Image")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "small.png")
        small_copy(DEMO).save(path)
        compress(path)  # Compile the kernels.

        # A short run is noisier, so it is repeated more often.
        ours, peer = in_turns(
            lambda: compress(path).seconds, lambda: process(*imports).seconds, 3 * repeats
        )
    show_ratio("compress, 768×512 / importing three libraries", ours, peer)


def starting(photo: Path, repeats: int) -> None:
    """Time `--help`, and a first run that has to compile its kernels."""
    with_help, bare_python = in_turns(
        lambda: process(COMMAND, "--help").seconds,
        lambda: process(sys.executable, "-c", "pass").seconds,
        5 * repeats,
    )
    extra = [ours - bare for ours, bare in zip(with_help, bare_python, strict=True)]
    show("--help, beyond `python -c pass`", spread(extra, " s"))

    for picture in (DEMO, photo):
        first_runs = []
        second_runs = []
        for _ in range(repeats):
            # The first run finds the cache empty, and fills it for the second.
            with tempfile.TemporaryDirectory() as cache:
                first_runs.append(compress(picture, NUMBA_CACHE_DIR=cache).seconds)
                second_runs.append(compress(picture, NUMBA_CACHE_DIR=cache).seconds)
        show_ratio(f"first run / second run, {picture.name}", first_runs, second_runs)
