"""How well rasters are filled, beside GDAL, scikit-image, and our own fill without its help.

Each line gives ratios of RMSEs over some masks: their geometric mean, and their range.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from matplotlib import cbook
from PIL import Image
from rasterio.fill import fillnodata
from scipy import ndimage
from skimage import data
from skimage.restoration import inpaint_biharmonic

from benchmarks import holes
from patchsample.pixels.bands import Filled, fill_bands
from patchsample.pixels.filling import fill_values

# scikit-image takes minutes on wide holes in a larger picture.
_LARGEST_SIDE = 512
# GDAL looks this far for a known pixel, which is across any of these holes.
_SEARCH_DISTANCE = 400

MASKS: dict[str, Callable[..., np.ndarray]] = {
    "85% scattered": holes.scattered,
    "stripes": holes.stripes,
    "holes of 10": partial(holes.round_holes, diameter=10),
    "holes of 40": partial(holes.round_holes, diameter=40),
    "holes of 150": partial(holes.round_holes, diameter=150),
}


@dataclass(frozen=True)
class Inputs:
    """What the user gave, to be tried beside the pictures that come with the libraries."""

    pictures: list[np.ndarray]
    terrain: list[Path]
    rasters: list[Path]
    depth: list[Path] | None
    seeds: range


def gdal(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Return the fill of GDAL's `fillnodata`, band by band."""
    bands = np.moveaxis(values, 2, 0).astype(np.float32)
    return np.dstack([fillnodata(band.copy(), ~mask, _SEARCH_DISTANCE) for band in bands])


def terrain(inputs: Inputs) -> None:
    """Set terrain beside `inpaint_biharmonic` and GDAL, and try a wide hole in a plane."""
    pictures = {path.name: _read(path) for path in inputs.terrain}
    pictures["Jacksboro fault"] = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    pictures["fractal"] = holes.fractal_terrain(_LARGEST_SIDE)
    for name, values, masks in _cases(pictures, MASKS, inputs.seeds):
        _compare(name, values, masks, {"biharmonic": _biharmonic, "GDAL": gdal})

    y, x = np.indices((_LARGEST_SIDE, _LARGEST_SIDE))
    plane = (0.6 * y + 0.8 * x)[..., None]
    mask = holes.round_holes(plane.shape, diameter=150)
    worst = np.abs(_fill(plane, mask).values - plane).max()
    print(f"a plane, hole of 150: off by at most {worst / 150:.4%} of the rise across the hole")


def smooth(inputs: Inputs) -> None:
    """Set smooth pictures beside `inpaint_biharmonic`. A ratio of 1.017 is 0.15 dB behind."""
    pictures = {
        "cell": data.cell(),
        "retina": data.retina(),
        "moon": data.moon(),
        "blurred camera": ndimage.gaussian_filter(data.camera(), 3),
    }
    kinds = {"strokes and holes": holes.strokes_and_holes}
    for name, values, masks in _cases(pictures, kinds, inputs.seeds):
        _compare(name, values, masks, {"biharmonic": _biharmonic})


def rough(inputs: Inputs) -> None:
    """Set rough rasters and photos beside the fill on the graph alone, and beside GDAL."""
    peers = {"graph alone": lambda values, mask: fill_values(values, ~mask), "GDAL": gdal}
    for name, values, masks in _cases(_rough_pictures(inputs), MASKS, inputs.seeds):
        _compare(name, values, masks, peers)


def bands(inputs: Inputs) -> None:
    """Set a gap in the second band beside the fill of that band alone."""
    pictures = _rough_pictures(inputs)
    pictures["unrelated bands"] = np.dstack([data.camera(), data.brick(), data.moon()])
    pictures = {name: values for name, values in pictures.items() if values.shape[2] > 1}
    for name, values, masks in _cases(pictures, MASKS, inputs.seeds):
        band = values[..., 1:2]
        ratios = []
        for mask in masks:
            helped = _fill(values, mask[..., None] & (np.arange(values.shape[2]) == 1)).values
            alone = _fill(band, mask).values
            ratios.append(_rmse(helped[..., 1:2], band, mask) / _rmse(alone, band, mask))
        _show(name, {"that band alone": ratios})


def depth(inputs: Inputs) -> None:
    """Set depth with a guide beside depth without. Its own no-data is left out."""
    photo, _, disparity = data.stereo_motorcycle()
    pairs = {"motorcycle": (np.nan_to_num(disparity, posinf=0), photo)}
    if inputs.depth:
        depths, colours = (np.asarray(Image.open(path)) for path in inputs.depth)
        pairs[inputs.depth[0].name] = (depths, colours)
    kinds = MASKS | {"99% scattered": partial(holes.scattered, kept=0.01)}
    for name, (depths, guide) in pairs.items():
        values = depths[..., None]
        for kind, mask_of in kinds.items():
            ratios = []
            for seed in inputs.seeds:
                mask = mask_of(values.shape, seed)[..., None]
                wanted = mask & (values > 0)
                fill = partial(fill_bands, values, ~mask & (values > 0), wanted)
                guided = _rmse(fill(guide=np.atleast_3d(guide)).values, values, wanted)
                ratios.append(guided / _rmse(fill().values, values, wanted))
            _show(f"{name}, {kind}", {"no guide": ratios})


def _rough_pictures(inputs: Inputs) -> dict[str, np.ndarray]:
    pictures = {path.name: _read(path) for path in inputs.rasters}
    pictures["the first picture"] = inputs.pictures[0]
    pictures["astronaut"] = data.astronaut()
    return pictures


def _read(path: Path) -> np.ndarray:
    """Return a raster with its bands last. Any no-data is taken from the nearest pixel."""
    with rasterio.open(path) as dataset:
        values = np.moveaxis(dataset.read(), 0, 2)
        missing = dataset.dataset_mask() == 0
    return values[tuple(ndimage.distance_transform_edt(missing, return_indices=True)[1])]


def _cases(
    pictures: dict[str, np.ndarray], kinds: dict[str, Callable[..., np.ndarray]], seeds: range
) -> Iterator[tuple[str, np.ndarray, list[np.ndarray]]]:
    """Yield a name, the middle of a picture, and its masks of one kind."""
    for name, picture in pictures.items():
        top, left = np.maximum(np.array(picture.shape[:2]) - _LARGEST_SIDE, 0) // 2
        values = np.atleast_3d(picture)[top : top + _LARGEST_SIDE, left : left + _LARGEST_SIDE]
        for kind, mask_of in kinds.items():
            yield f"{name}, {kind}", values, [mask_of(values.shape, seed) for seed in seeds]


def _compare(
    name: str,
    values: np.ndarray,
    masks: list[np.ndarray],
    peers: dict[str, Callable[[np.ndarray, np.ndarray], np.ndarray]],
) -> None:
    """Print our error over each peer's, and our held-out error over our true one."""
    ratios: dict[str, list[float]] = {label: [] for label in [*peers, "held out / true"]}
    for mask in masks:
        filled = _fill(values, mask)
        error = _rmse(filled.values, values, mask)
        for label, peer in peers.items():
            ratios[label].append(error / _rmse(peer(values, mask), values, mask))
        held_out = [band.error for band in filled.held_out if band.error is not None]
        if held_out:
            ratios["held out / true"].append(np.sqrt(np.mean(np.square(held_out))) / error)
    _show(name, ratios)


def _fill(values: np.ndarray, mask: np.ndarray) -> Filled:
    mask = np.atleast_3d(mask)
    return fill_bands(values * ~mask, ~mask, mask)


def _biharmonic(values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    filled = inpaint_biharmonic(values.astype(float), mask, channel_axis=-1)
    return filled if values.dtype.kind == "f" else np.rint(filled)


def _rmse(filled: np.ndarray, truth: np.ndarray, mask: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(filled[mask].astype(float) - truth[mask]))))


def _show(name: str, ratios: dict[str, list[float]]) -> None:
    columns = [
        f"{label} {np.exp(np.log(found).mean()):.2f} ({min(found):.2f}–{max(found):.2f})"
        for label, found in ratios.items()
        if found
    ]
    print(f"{name:<36}{'   '.join(columns)}", flush=True)
