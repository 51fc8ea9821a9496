"""The time and memory of filling, and of choosing pixels."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from rasterio.fill import fillnodata

import patchsample as ps
from benchmarks.commands import index_builder, small_copy
from benchmarks.holes import fractal_terrain, round_holes, scattered, strokes
from benchmarks.measure import (
    COMMAND,
    Cost,
    compress,
    in_turns,
    process,
    show,
    show_ratio,
    spread,
    timed,
)
from benchmarks.scale import OTHER_PHOTO, make_mosaic
from patchsample.comparison.pixels import biharmonic
from patchsample.image.load import load_8bit
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture

# This is the side of one degree of terrain, at one second of arc.
_TERRAIN_SIDE = 3601


def in_memory(photo: Path, repeats: int) -> None:
    small, large = np.asarray(small_copy(photo)), load_8bit(photo)[0].values
    mask = scattered(small.shape)
    ps.fill(small, mask)
    runs = [
        (timed(lambda: biharmonic(small, ~mask)), timed(lambda: ps.fill(small, mask)))
        for _ in range(repeats)
    ]
    show_ratio("inpaint_biharmonic / ps.fill, 768×512", *zip(*runs, strict=True))
    for name, pixels in (("768×512", small), (photo.name, large)):
        calls = [partial(ps.fill, pixels, mask(pixels.shape)) for mask in (strokes, scattered)]
        runs = [tuple(map(timed, calls)) for _ in range(repeats)]
        show_ratio(f"ps.fill, 1% in strokes / 85%, {name}", *zip(*runs, strict=True))


def beside_gdal(photo: Path, repeats: int) -> None:
    """Time a large terrain beside GDAL's `fillnodata`. The photo is not used."""
    heights = fractal_terrain(_TERRAIN_SIDE)
    masks = {
        "2% in holes of 20": round_holes(heights.shape, diameter=20, share=0.02),
        "85% missing": scattered(heights.shape),
    }
    for name, mask in masks.items():
        ours = partial(ps.fill, heights, mask)
        # GDAL works in place, so it gets a copy of its own.
        theirs = partial(fillnodata, heights.copy(), ~mask)
        ours()
        times = in_turns(partial(timed, ours), partial(timed, theirs), repeats)
        show_ratio(f"ps.fill / fillnodata, {_TERRAIN_SIDE}², {name}", *times)


def whole_process(photo: Path, repeats: int) -> None:
    build = index_builder(photo)
    with tempfile.TemporaryDirectory() as folder:
        sparse, scratched = (_damaged(photo, mask, Path(folder)) for mask in (scattered, strokes))
        cases = {
            "fill, 85% missing": partial(_fill, sparse),
            "fill, 1% in strokes": partial(_fill, scratched),
            "compress --keep pixels --no-archive": partial(
                compress, photo, "--keep", "pixels", "--no-archive"
            ),
        }
        for name, run in cases.items():
            run()
            costs, peers = zip(*[(run(), timed(build)) for _ in range(repeats)], strict=True)
            show_ratio(f"{name} / index", [cost.seconds for cost in costs], peers)
            show("  its peak memory", spread([cost.gigabytes for cost in costs], " GB"))


def mosaic(photo: Path, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        make_mosaic([photo, OTHER_PHOTO], path := Path(folder, "mosaic.jpg"))
        usual, huge = (_damaged(source, scattered, Path(folder)) for source in (photo, path))
        _fill(usual)
        runs = [(_fill(huge), _fill(usual)) for _ in range(repeats)]
    show_ratio(
        f"fill, 120 megapixels / {photo.name}",
        *([cost.seconds for cost in costs] for costs in zip(*runs, strict=True)),
    )
    show("  its peak memory", spread([cost.gigabytes for cost, _ in runs], " GB"))


def _damaged(photo: Path, mask_of: Callable[..., np.ndarray], folder: Path) -> Path:
    """Write the photo with its missing pixels transparent black."""
    pixels = load_8bit(photo)[0].values
    known = ~mask_of(pixels.shape)
    path = folder / f"{photo.stem}-{mask_of.__name__}.png"
    path.write_bytes(encode_picture(Picture(pixels * known[..., None], known * np.uint8(255)))[0])
    return path


def _fill(path: Path) -> Cost:
    return process(COMMAND, "fill", path, "--quiet", "--force")
