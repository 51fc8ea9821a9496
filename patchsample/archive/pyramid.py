"""The layers of an archive: the picture's patches, then the patches of their means, and so on.

The means of the patches form a picture an eighth the size, which is coded just like the first.
"""

from dataclasses import dataclass

import numpy as np

from patchsample.archive import entropy, partition, quantizer, rangecoder, transform
from patchsample.archive.container import Streams, damaged
from patchsample.archive.rangecoder import Coder
from patchsample.runtime.parallel import thread_map

_PATCHES_PER_BAND = 32768


@dataclass(frozen=True, eq=False)
class Layer:
    """The shape code of each patch, and its levels, of shape (rows, columns, channels, 64)."""

    shapes: np.ndarray
    levels: np.ndarray


def layer_step(step: float, depth: int) -> float:
    """Return the step of a layer. Means grow eightfold a layer, and levels must stay in range."""
    return step * 8 ** max(0, depth - 3)


def analyse(
    planes: np.ndarray, shapes: np.ndarray, step: float, depth: int = 0
) -> tuple[list[Layer], np.ndarray]:
    """Quantise `planes` and all the layers above. Return those, and the one mean at the top."""
    coefficients = transform.forward(planes, shapes)
    layer = Layer(shapes, quantizer.quantize(coefficients, layer_step(step, depth)))
    means = coefficients[..., 0].transpose(2, 0, 1)
    if shapes.shape == (1, 1):
        return [layer], means.ravel()
    means = np.pad(means, [(0, 0), *((0, -side % 8) for side in shapes.shape)], mode="edge")
    means = np.ascontiguousarray(means)
    del coefficients
    shapes = partition.choose(partition.survey(means, layer_step(step, depth + 1)))
    layers, top = analyse(means, shapes, step, depth + 1)
    return [layer, *layers], top


def synthesise(layers: list[Layer], top: np.ndarray, step: float) -> np.ndarray:
    """Return the planes that the layers stand for."""
    planes = np.reshape(top, (-1, 1, 1))
    for depth, layer in reversed(list(enumerate(layers))):
        rows, columns = layer.shapes.shape
        means = planes[:, :rows, :columns].transpose(1, 2, 0)
        planes = _rebuild(layer, means, layer_step(step, depth))
    return planes


def _rebuild(layer: Layer, means: np.ndarray, step: float) -> np.ndarray:
    rows, columns, channels, _ = layer.levels.shape
    planes = np.empty((channels, 8 * rows, 8 * columns), np.float32)

    def run(start: int) -> None:  # In strips, whose coefficients stay in cache.
        strip = slice(start, start + 8)
        coefficients = quantizer.dequantize(layer.levels[strip], step)
        coefficients[..., 0] = means[strip]
        planes[:, 8 * start : 8 * start + 64] = transform.backward(
            coefficients, layer.shapes[strip]
        )

    thread_map(run, range(0, rows, 8))
    return planes


def choose_band_rows(rows: int, columns: int) -> int:
    """Return the height of the bands. They are coded in parallel, but each must learn anew."""
    bands = max(1, round(rows * columns / _PATCHES_PER_BAND))
    return min(4 * -(-rows // (4 * bands)), 65532)


def write(layers: list[Layer], band_rows: int) -> tuple[Streams, np.ndarray]:
    """Return the streams of each layer, and the bytes spent on each patch of the picture."""
    model, streams = rangecoder.new_model(entropy.KINDS), []
    for depth, layer in reversed(list(enumerate(layers))):
        room = 8 * layer.levels[:band_rows].size + 64  # Ample; unused memory is never touched.
        coders = [Coder.writer(room) for _ in layer.shapes[::band_rows]]
        model, spent = _code_layer(layer, depth, coders, band_rows, model)
        streams.append(tuple(coder.written() for coder in coders))
    return tuple(reversed(streams)), spent


def read(
    streams: Streams, grids: list[tuple[int, int]], channels: int, band_rows: int
) -> list[Layer]:
    """Undo `write`. The small layers come first, so a false size shows before it costs memory."""
    model, layers = rangecoder.new_model(entropy.KINDS), []
    for depth, grid in reversed(list(enumerate(grids))):
        layers.append(Layer(np.zeros(grid, np.uint8), np.zeros((*grid, channels, 64), np.int32)))
        coders = [Coder.reader(stream) for stream in streams[depth]]
        model, _ = _code_layer(layers[-1], depth, coders, band_rows, model)
    return layers[::-1]


def _code_layer(
    layer: Layer, depth: int, coders: list[Coder], band_rows: int, model: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Code each band with a copy of `model`. Return the first's model, and each patch's bytes."""
    first = rangecoder.carried_over(model)

    def code(band: int) -> np.ndarray:
        coder, own = coders[band], rangecoder.carried_over(model) if band else first
        rows = slice(band * band_rows, (band + 1) * band_rows)
        spent = entropy.code_band(coder, own, layer.shapes[rows], layer.levels[rows], depth > 0)
        if coder.is_reader and not coder.read_exactly():
            raise damaged("its patches cannot be decoded")
        return spent

    return first, np.concatenate(thread_map(code, range(len(coders))))
