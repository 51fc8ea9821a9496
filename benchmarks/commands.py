"""The commands, beside building a pynndescent index of the same patches."""

import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

import patchsample as ps
from benchmarks.measure import COMMAND, compress, process, show, show_ratio, spread, timed
from patchsample.archive.encoder import step_for
from patchsample.image.load import load_8bit
from patchsample.image.patches import cut
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.numerics.search import nearest_neighbors
from patchsample.pipeline.encoding import make_encoder
from patchsample.pipeline.settings import DEFAULT_QUALITY, Settings

DEMO = Path(__file__).parent.parent / "images" / "picos-small.jpg"


def index_builder(photo: Path) -> Callable[[], tuple[np.ndarray, np.ndarray]]:
    """Return the yardstick, already compiled."""
    from pynndescent import NNDescent

    points = cut(load_8bit(photo)[0].values, 8).astype(np.float32)
    NNDescent(points[:20_000], n_neighbors=20)
    return lambda: NNDescent(points, n_neighbors=20, random_state=0).neighbor_graph


def whole_process(photo: Path, repeats: int) -> None:
    build = index_builder(photo)
    compress(photo)
    for flags in (
        (),
        ("--no-archive",),
        ("--paper", "--no-archive"),
        ("--sampling", "refined"),
        ("--search", "pynndescent"),
    ):
        runs = [(compress(photo, *flags), timed(build)) for _ in range(repeats)]
        name = " ".join(("compress", *flags))
        show_ratio(f"{name} / index", [run.seconds for run, _ in runs], [peer for _, peer in runs])
        show("  its peak memory", spread([run.gigabytes for run, _ in runs], " GB"))

    patches = cut(load_8bit(photo)[0].values, 8)
    order, some = similarity_order(leading_coordinates(patches)), slice(None, None, 400)
    ours = nearest_neighbors(patches[order], 19, np.random.default_rng(0))[1][np.argsort(order)]
    points, theirs = patches.astype(float), build()[1][:, 1:] ** 2
    exact = (points[some] ** 2).sum(axis=1)[:, None] - 2 * points[some] @ points.T
    limit = np.partition(exact + (points**2).sum(axis=1), 19, axis=1)[:, 19:20] + 0.5
    recalls = (f"{np.mean(found[some] <= limit):.3f}" for found in (ours, theirs))
    show("share of true neighbours: ours, pynndescent", ", ".join(recalls))


def archive(photo: Path, repeats: int) -> None:
    build, picture = index_builder(photo), load_8bit(photo)[0]
    result = ps.compress(photo, archive_only=True)

    def encode() -> bytes:
        return make_encoder(picture, result.mask, Settings()).encode(step_for(DEFAULT_QUALITY))

    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "a.psz")).write_bytes(encode())
        cases = {
            "encoding": lambda: timed(encode),
            "decoding": lambda: timed(lambda: ps.decompress(file)),
            "the whole decompress process": lambda: (
                process(COMMAND, "decompress", file, "--force").seconds
            ),
        }
        for name, run in cases.items():
            show_ratio(
                f"{name} / index",
                *zip(*[(run(), timed(build)) for _ in range(repeats)], strict=True),
            )


def small_copy(photo: Path) -> Image.Image:
    """Return the photo at 768×512."""
    return ImageOps.fit(Image.open(photo).convert("RGB"), (768, 512), Image.Resampling.LANCZOS)


def small_picture(photo: Path, repeats: int) -> None:
    imports = (sys.executable, "-c", "import numba, scipy.sparse, PIL.Image")
    with tempfile.TemporaryDirectory() as folder:
        small_copy(DEMO).save(path := Path(folder, "small.png"))
        compress(path)
        runs = [(compress(path).seconds, process(*imports).seconds) for _ in range(3 * repeats)]
    show_ratio("compress, 768×512 / importing three libraries", *zip(*runs, strict=True))


def starting(photo: Path, repeats: int) -> None:
    extra = [
        process(COMMAND, "--help").seconds - process(sys.executable, "-c", "pass").seconds
        for _ in range(5 * repeats)
    ]
    show("--help, beyond `python -c pass`", spread(extra, " s"))
    for picture in (DEMO, photo):
        runs = []
        for _ in range(repeats):
            with tempfile.TemporaryDirectory() as cache:
                runs.append([compress(picture, NUMBA_CACHE_DIR=cache).seconds for _ in range(2)])
        show_ratio(f"first run / second run, {picture.name}", *zip(*runs, strict=True))
