"""The layers of an archive: the picture's patches, then the patches of their means, and so on.

The means of the patches form a picture an eighth the size, which is coded just like the first.
A layer's depth counts from 0 for the picture, and lists of layers begin with the picture.
"""

from dataclasses import dataclass

import numpy as np

from patchsample.archive import entropy, partition, quantizer, rangecoder, transform
from patchsample.archive.container import Streams, damaged
from patchsample.archive.grid import COEFFICIENTS, PATCH, count_of, round_up
from patchsample.archive.rangecoder import Coder
from patchsample.runtime.parallel import over_rows, thread_map

_PATCHES_PER_BAND = 32768
_MAX_BAND_ROWS = 65532  # The header has 16 bits for a multiple of 4.
_LAST_DEPTH_AT_FULL_STEP = 3
_STRIP_ROWS = 8  # The coefficients of this many rows of patches stay in the processor's cache.


@dataclass(frozen=True, eq=False)
class Layer:
    """The shape code of each patch, and its levels, of shape (rows, columns, channels, 64)."""

    shapes: np.ndarray
    levels: np.ndarray


def layer_step(step: float, depth: int) -> float:
    """Return the step of a layer. Means grow eightfold a layer, and levels must stay in range."""
    return step * PATCH ** max(0, depth - _LAST_DEPTH_AT_FULL_STEP)


def analyse(
    planes: np.ndarray, shapes: np.ndarray, step: float, depth: int = 0
) -> tuple[list[Layer], np.ndarray]:
    """Quantise `planes` and all the layers above. Return those, and the one mean at the top."""
    coefficients = transform.forward(planes, shapes)
    layer = Layer(shapes, quantizer.quantize(coefficients, layer_step(step, depth)))
    means = coefficients[..., 0].transpose(2, 0, 1)
    if shapes.shape == (1, 1):
        return [layer], means.ravel()

    # Padded to whole patches, the means are the planes of the next layer.
    rows, columns = shapes.shape
    padding = [(0, 0), (0, round_up(rows, PATCH) - rows), (0, round_up(columns, PATCH) - columns)]
    means = np.ascontiguousarray(np.pad(means, padding, mode="edge"))
    del coefficients
    next_shapes = partition.choose(partition.survey(means, layer_step(step, depth + 1)))
    layers_above, top = analyse(means, next_shapes, step, depth + 1)
    return [layer, *layers_above], top


def synthesise(layers: list[Layer], top: np.ndarray, step: float) -> np.ndarray:
    """Return the planes that the layers stand for."""
    planes = np.reshape(top, (-1, 1, 1))
    for depth in reversed(range(len(layers))):
        rows, columns = layers[depth].shapes.shape
        means = planes[:, :rows, :columns].transpose(1, 2, 0)
        planes = _rebuild(layers[depth], means, layer_step(step, depth))
    return planes


def _rebuild(layer: Layer, means: np.ndarray, step: float) -> np.ndarray:
    """Return the planes of one layer, given the means of its patches."""
    rows, columns, channels, _ = layer.levels.shape
    planes = np.empty((channels, PATCH * rows, PATCH * columns), np.float32)

    def rebuild_strip(start: int, stop: int) -> None:
        coefficients = quantizer.dequantize(layer.levels[start:stop], step)
        coefficients[..., 0] = means[start:stop]
        strip = transform.backward(coefficients, layer.shapes[start:stop])
        planes[:, PATCH * start : PATCH * stop] = strip

    over_rows(rebuild_strip, rows, rows=_STRIP_ROWS)
    return planes


def choose_band_rows(rows: int, columns: int) -> int:
    """Return the height of the bands. They are coded in parallel, but each must learn anew."""
    bands = max(1, round(rows * columns / _PATCHES_PER_BAND))
    # No block may cross from one band into the next.
    band_rows = round_up(count_of(rows, bands), partition.LARGEST_SPAN)
    return min(band_rows, _MAX_BAND_ROWS)


def write(layers: list[Layer], band_rows: int) -> tuple[Streams, np.ndarray]:
    """Return the streams of each layer, and the bytes spent on each patch of the picture."""
    model = rangecoder.new_model(entropy.KINDS)
    streams: list[tuple[bytes, ...]] = []
    for depth in reversed(range(len(layers))):
        layer = layers[depth]
        # Eight bytes for a level are ample, and memory that is not written is never touched.
        capacity = 8 * layer.levels[:band_rows].size + 64
        coders = [Coder.writer(capacity) for _ in range(0, len(layer.shapes), band_rows)]
        model, spent = _code_layer(layer, depth, coders, band_rows, model)
        streams.insert(0, tuple(coder.written() for coder in coders))
    return tuple(streams), spent


def read(
    streams: Streams, grids: list[tuple[int, int]], channels: int, band_rows: int
) -> list[Layer]:
    """Undo `write`. The small layers come first, so a false size shows before it costs memory."""
    model = rangecoder.new_model(entropy.KINDS)
    layers: list[Layer] = []
    for depth in reversed(range(len(grids))):
        layer = Layer(
            shapes=np.zeros(grids[depth], np.uint8),
            levels=np.zeros((*grids[depth], channels, COEFFICIENTS), np.int32),
        )
        coders = [Coder.reader(stream) for stream in streams[depth]]
        model, _ = _code_layer(layer, depth, coders, band_rows, model)
        layers.insert(0, layer)
    return layers


def _code_layer(
    layer: Layer, depth: int, coders: list[Coder], band_rows: int, model: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Code each band with a copy of `model`.

    Return the first band's model, with which the next layer starts, and each patch's bytes.
    """
    first_model = rangecoder.carried_over(model)

    def code(band: int) -> np.ndarray:
        coder = coders[band]
        band_model = first_model if band == 0 else rangecoder.carried_over(model)
        rows = slice(band * band_rows, (band + 1) * band_rows)
        spent = entropy.code_band(
            coder, band_model, layer.shapes[rows], layer.levels[rows], is_upper=depth > 0
        )
        if coder.is_reader and not coder.read_exactly():
            raise damaged("its patches cannot be decoded")
        return spent

    spent_by_band = thread_map(code, range(len(coders)))
    return first_model, np.concatenate(spent_by_band)
