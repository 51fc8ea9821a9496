"""The layers of an archive: the picture's patches, then the patches of their means, and so on.

The means of the patches form a picture an eighth the size, which is coded just like the first.
A layer's depth counts from 0 for the picture, and lists of layers begin with the picture.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from patchsample.archive import entropy, partition, quantizer, rangecoder, transform
from patchsample.archive.container import Archive, Streams, damaged
from patchsample.archive.grid import COEFFICIENTS, LARGEST_SPAN, PATCH, count_of, grids, round_up
from patchsample.archive.rangecoder import Coder
from patchsample.archive.strips import MeanPlanes, Planes, over_strips
from patchsample.runtime.parallel import thread_map

_PATCHES_PER_BAND = 32768
_MAX_BAND_ROWS = 65532  # The header has 16 bits for a multiple of 4.
_LAST_DEPTH_AT_FULL_STEP = 3


@dataclass(frozen=True, eq=False)
class Layer:
    """The shape code of each patch, and its levels, of shape (rows, columns, channels, 64)."""

    shapes: np.ndarray
    levels: np.ndarray

    def rows(self, start: int, stop: int) -> "Layer":
        """Return a view of some rows of patches."""
        return Layer(self.shapes[start:stop], self.levels[start:stop])


def layer_step(step: float, depth: int) -> float:
    """Return the step of a layer. Means grow eightfold a layer, and levels must stay in range."""
    return step * PATCH ** max(0, depth - _LAST_DEPTH_AT_FULL_STEP)


def analyse(
    planes: Planes, shapes: np.ndarray, step: float, depth: int = 0
) -> tuple[list[Layer], np.ndarray]:
    """Quantise `planes` and all the layers above. Return those, and the one mean at the top."""
    levels = np.empty((*planes.grid, planes.channels, COEFFICIENTS), np.int32)
    means = np.empty((*planes.grid, planes.channels), np.float32)

    def quantize_strip(start: int, stop: int) -> None:
        coefficients = transform.forward(planes.strip(start, stop), shapes[start:stop])
        levels[start:stop] = quantizer.quantize(coefficients, layer_step(step, depth))
        means[start:stop] = coefficients[..., 0]

    over_strips(quantize_strip, planes.grid)
    layer = Layer(shapes, levels)
    if planes.grid == (1, 1):
        return [layer], means.ravel()

    next_planes = MeanPlanes(means)
    next_shapes = partition.choose(partition.survey(next_planes, layer_step(step, depth + 1)))
    layers_above, top = analyse(next_planes, next_shapes, step, depth + 1)
    return [layer, *layers_above], top


def decoded_means(layers: list[Layer], top: np.ndarray, step: float) -> np.ndarray:
    """Return the means of the picture's patches as a decoder gets them, from the layers above."""
    planes = np.reshape(top, (-1, 1, 1))
    for depth in reversed(range(1, len(layers))):
        planes = rebuild(layers[depth], planes, layer_step(step, depth))
    return planes


def rebuild(
    layer: Layer, means: np.ndarray, step: float, out: np.ndarray | None = None
) -> np.ndarray:
    """Return the planes of a layer, or of some of its rows.

    `means` has the planes of the layer above, from the same row on.
    """
    rows, columns, channels, _ = layer.levels.shape
    planes = np.empty((channels, PATCH * rows, PATCH * columns), np.float32) if out is None else out

    def rebuild_strip(start: int, stop: int) -> None:
        coefficients = quantizer.dequantize(layer.levels[start:stop], step)
        coefficients[..., 0] = means[:, start:stop, :columns].transpose(1, 2, 0)
        strip = transform.backward(coefficients, layer.shapes[start:stop])
        planes[:, PATCH * start : PATCH * stop] = strip

    over_strips(rebuild_strip, (rows, columns))
    return planes


def choose_band_rows(rows: int, columns: int) -> int:
    """Return the height of the bands. They are coded in parallel, but each must learn anew."""
    bands = max(1, round(rows * columns / _PATCHES_PER_BAND))
    # No block may cross from one band into the next.
    band_rows = round_up(count_of(rows, bands), LARGEST_SPAN)
    return min(band_rows, _MAX_BAND_ROWS)


def write(layers: list[Layer], band_rows: int) -> tuple[Streams, np.ndarray]:
    """Return the streams of each layer, and the bytes spent on each patch of the picture."""
    model = rangecoder.new_model(entropy.KINDS)
    streams: list[tuple[bytes, ...]] = []
    for depth in reversed(range(len(layers))):
        bands, spent, model = _write_layer(layers[depth], depth, band_rows, model)
        streams.insert(0, bands)
    return tuple(streams), spent


def read(archive: Archive) -> np.ndarray:
    """Return the planes that the streams of an archive stand for, before links and smoothing."""
    model = rangecoder.new_model(entropy.KINDS)
    planes = np.array([channel.top for channel in archive.channels], np.float32).reshape(-1, 1, 1)
    # The small layers come first, so a false size shows before it costs memory.
    for depth in reversed(range(len(archive.streams))):
        planes, model = _read_layer(archive, depth, means=planes, model=model)
    return planes


def _write_layer(
    layer: Layer, depth: int, band_rows: int, model: np.ndarray
) -> tuple[tuple[bytes, ...], np.ndarray, np.ndarray]:
    """Return the stream of each band, the bytes spent on each patch, and the next layer's model."""
    streams = [b"" for _ in range(count_of(len(layer.shapes), band_rows))]
    spent = np.empty(layer.shapes.shape, np.int32)

    def write_band(index: int, band_model: np.ndarray) -> None:
        start = index * band_rows
        band = layer.rows(start, start + band_rows)
        # Eight bytes for a level are ample, and memory that is not written is never touched.
        coder = Coder.writer(capacity=8 * band.levels.size + 64)
        spent[start : start + band_rows] = entropy.code_band(
            coder, band_model, band.shapes, band.levels, is_upper=depth > 0
        )
        streams[index] = coder.written()

    next_model = _over_bands(write_band, len(streams), model)
    return tuple(streams), spent, next_model


def _read_layer(
    archive: Archive, depth: int, means: np.ndarray, model: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the planes of a layer, and the next layer's model."""
    rows, columns = grids(archive.height, archive.width)[depth]
    channels = len(archive.channels)
    streams = archive.streams[depth]
    planes = np.empty((channels, PATCH * rows, PATCH * columns), np.float32)

    def read_band(index: int, band_model: np.ndarray) -> None:
        start = index * archive.band_rows
        stop = min(start + archive.band_rows, rows)
        band = Layer(
            shapes=np.zeros((stop - start, columns), np.uint8),
            levels=np.zeros((stop - start, columns, channels, COEFFICIENTS), np.int32),
        )
        coder = Coder.reader(streams[index])
        entropy.code_band(coder, band_model, band.shapes, band.levels, is_upper=depth > 0)
        if not coder.read_exactly():
            raise damaged("its patches cannot be decoded")
        # Each band is rebuilt at once, so the levels of the whole layer are never in memory.
        step = layer_step(archive.step, depth)
        rebuild(band, means[:, start:], step, out=planes[:, PATCH * start : PATCH * stop])

    next_model = _over_bands(read_band, len(streams), model)
    return planes, next_model


def _over_bands(
    code: Callable[[int, np.ndarray], None], n_bands: int, model: np.ndarray
) -> np.ndarray:
    """Call `code` with each band's index and a copy of `model`. Return the first band's copy."""
    first_model = rangecoder.carried_over(model)

    def run(index: int) -> None:
        code(index, first_model if index == 0 else rangecoder.carried_over(model))

    thread_map(run, range(n_bands))
    return first_model
