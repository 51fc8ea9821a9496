"""Many pictures, a huge picture and a huge graph."""

import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image

import patchsample as ps
from benchmarks.measure import compress, process, show, show_ratio, timed

OTHER_PHOTO = Path(__file__).parent.parent / "images" / "picos.jpg"


def folders(photo: Path, repeats: int) -> None:
    image, rng = Image.open(OTHER_PHOTO), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:

        def album(count: int, width: int, height: int) -> Path:
            (folder := Path(scratch, str(count))).mkdir()
            for number in range(count):
                left, top = rng.integers([image.width - width, image.height - height])
                image.crop((left, top, left + width, top + height)).save(folder / f"{number}.png")
            return folder

        folder, one_core = album(24, 768, 512), ("taskset", "--cpu-list", "0")
        compress(folder / "0.png")
        runs = [
            (
                compress(folder, "--jobs", 2).seconds,
                compress(folder, "--jobs", 1, prefix=one_core).seconds,
            )
            for _ in range(repeats)
        ]
        show_ratio("24 pictures: two jobs / one job on one core", *zip(*runs, strict=True))
        few, many = (compress(album(count, 64, 48), "--jobs", 2).gigabytes for count in (100, 1000))
        show("peak memory, 100 and 1,000 small pictures", f"{few:.3f} GB, {many:.3f} GB")


def make_mosaic(photos: list[Path], path: Path) -> None:
    """Write 120 megapixels, as twelve tiles that each have their own crop, flip and tint."""
    rng, (width, height) = np.random.default_rng(0), (3168, 3160)
    whole = Image.new("RGB", (4 * width, 3 * height))
    for number, (row, column) in enumerate(product(range(3), range(4))):
        image = Image.open(photos[number % len(photos)]).convert("RGB")
        side = image.height * rng.uniform(0.9, 1)
        left = rng.uniform(0, image.width - side)
        tile = image.resize((width, height), Image.Resampling.LANCZOS, (left, 0, left + side, side))
        tile = tile.transpose(Image.Transpose(number // 2))
        tints = [round(gain * level) for gain in rng.uniform(0.75, 1, 3) for level in range(256)]
        whole.paste(tile.point(tints), (column * width, row * height))
    whole.save(path, quality=92)


def mosaic(photo: Path, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        make_mosaic([photo, OTHER_PHOTO], path := Path(scratch, "mosaic.jpg"))
        compress(photo)
        before, huge, after = compress(photo), compress(path), compress(photo)
    show_ratio(
        f"120 megapixels (one run) / {photo.name}",
        [huge.seconds] * 2,
        [before.seconds, after.seconds],
    )
    show("  its peak memory", f"{huge.gigabytes:.2f} GB")


def million_nodes(photo: Path, repeats: int) -> None:
    cost = process(sys.executable, "-m", __name__)
    show("a million nodes, the whole process", f"{cost.seconds:.1f} s, {cost.gigabytes:.2f} GB")


def _sample_a_million_nodes() -> None:
    points = np.random.default_rng(0).random((1_000_000, 2))
    graph = ps.Graph(ps.knn_graph(points, 9).weights)
    signal, found = np.sin(9 * points[:, 0]) * np.cos(7 * points[:, 1]), {}

    def run() -> None:
        draw = ps.sample(ps.estimate_distribution(graph, 10_000, rng=0).p, 50_000, rng=0)
        found["solution"] = ps.solve(graph, draw, signal[draw.nodes])

    seconds, solution = timed(run), found["solution"]
    error = np.linalg.norm(solution.signal - signal) / np.linalg.norm(signal)
    print(
        f"{graph}: estimate, sample and reconstruct take {seconds:.1f} s; "
        f"converged {solution.converged}, relative error {error:.3f}",
        file=sys.stderr,
    )


if __name__ == "__main__":
    _sample_a_million_nodes()
