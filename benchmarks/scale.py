"""Many pictures, a huge picture and a huge graph."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

import patchsample as ps
from benchmarks.measure import COMMAND, ROOT, compress, in_turns, process, show, show_ratio

OTHER_PHOTO = ROOT / "images" / "picos.jpg"
# One job would use several threads, so the system has to hold it to one core.
_ON_ONE_CORE = ("taskset", "--cpu-list", "0", COMMAND)

# Twelve tiles of this size make 120 megapixels.
_TILE_ROWS = 3
_TILE_COLUMNS = 4
_TILE_WIDTH = 3168
_TILE_HEIGHT = 3160


def folders(photo: Path, repeats: int) -> None:
    """Measure what a second job gains, and whether memory grows with the number of pictures."""
    image = Image.open(OTHER_PHOTO)
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:

        def make_album(count: int, width: int, height: int) -> Path:
            """Write a folder of random crops."""
            folder = Path(scratch, str(count))
            folder.mkdir()
            for number in range(count):
                left, top = rng.integers([image.width - width, image.height - height])
                crop = image.crop((left, top, left + width, top + height))
                crop.save(folder / f"{number}.png")
            return folder

        album = make_album(24, width=768, height=512)
        compress(album / "0.png")  # Compile the kernels.
        two_jobs, one_job = in_turns(
            lambda: compress(album, "--jobs", 2).seconds,
            lambda: compress(album, "--jobs", 1, program=_ON_ONE_CORE).seconds,
            repeats,
        )
        show_ratio("24 pictures: two jobs / one job on one core", two_jobs, one_job)

        # Tiny pictures need little memory themselves, so a cost for each picture would show.
        few = compress(make_album(100, width=64, height=48), "--jobs", 2).gigabytes
        many = compress(make_album(1000, width=64, height=48), "--jobs", 2).gigabytes
        show("peak memory, 100 and 1,000 small pictures", f"{few:.3f} GB, {many:.3f} GB")


def make_mosaic(photos: list[Path], path: Path) -> None:
    """Write 120 megapixels, as twelve tiles that each have their own crop, flip and tint."""
    rng = np.random.default_rng(0)
    whole = Image.new("RGB", (_TILE_COLUMNS * _TILE_WIDTH, _TILE_ROWS * _TILE_HEIGHT))
    for number in range(_TILE_ROWS * _TILE_COLUMNS):
        # Take a random square of nearly the photo's height.
        image = Image.open(photos[number % len(photos)]).convert("RGB")
        side = image.height * rng.uniform(0.9, 1)
        left = rng.uniform(0, image.width - side)
        square = (left, 0, left + side, side)
        tile = image.resize((_TILE_WIDTH, _TILE_HEIGHT), Image.Resampling.LANCZOS, box=square)

        # Flip and tint the tile, so that its patches are not copies of another tile's.
        tile = tile.transpose(Image.Transpose(number // 2))
        # Pillow takes one table of 256 levels for each channel, end to end.
        gains = rng.uniform(0.75, 1, size=3)
        lookup_table = [round(gain * level) for gain in gains for level in range(256)]
        tile = tile.point(lookup_table)

        row, column = divmod(number, _TILE_COLUMNS)
        whole.paste(tile, (column * _TILE_WIDTH, row * _TILE_HEIGHT))
    whole.save(path, quality=92)


def mosaic(photo: Path, repeats: int) -> None:
    """Time `compress` once on 120 megapixels, between two runs on the photo."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "mosaic.jpg")
        make_mosaic([photo, OTHER_PHOTO], path)
        compress(photo)  # Compile the kernels.
        before = compress(photo)
        huge = compress(path)
        after = compress(photo)
    # The two ratios show how far the machine's load moved during the long run.
    show_ratio(
        f"120 megapixels (one run) / {photo.name}",
        [huge.seconds, huge.seconds],
        [before.seconds, after.seconds],
    )
    show("  its peak memory", f"{huge.gigabytes:.2f} GB")


def million_nodes(photo: Path, repeats: int) -> None:
    """Sample a huge graph in a process of its own, so that its peak memory can be measured."""
    cost = process(sys.executable, "-m", __name__)
    show("a million nodes, the whole process", f"{cost.seconds:.1f} s, {cost.gigabytes:.2f} GB")


def _sample_a_million_nodes() -> None:
    points = np.random.default_rng(0).random((1_000_000, 2))
    # Keep the weights alone, as a user's own graph would have nothing else.
    graph = ps.Graph(ps.knn_graph(points, 9).weights)
    signal = np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1])

    start = time.perf_counter()
    p = ps.estimate_distribution(graph, k=10_000, rng=0).p
    draw = ps.sample(p, m=50_000, rng=0)
    solution = ps.solve(graph, draw, signal[draw.nodes])
    seconds = time.perf_counter() - start

    # The launcher discards standard output.
    error = np.linalg.norm(solution.signal - signal) / np.linalg.norm(signal)
    print(
        f"{graph}: estimate, sample and reconstruct take {seconds:.1f} s; "
        f"converged {solution.converged}, relative error {error:.3f}",
        file=sys.stderr,
    )


if __name__ == "__main__":
    _sample_a_million_nodes()
