"""Draw a quantity over the grid of nodes, without matplotlib: that takes half a second to load."""

import io
import math
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

# These are eleven even steps along the colour map "inferno".
COLOURS = "#000004 #160b39 #420a68 #6a176e #932667 #bc3754 #dd513a #f37819 #fca50a #f6d746 #fcffa4"
# A short palette makes a small file. It has shades of that map, and then greys for the text.
_SHADES = 96
_GREYS = 16
_INK = 255

# The layout, in pixels. From the top come the title, the map, the colour bar and its label.
_MAP_SIDE = 1100
_MIN_MAP_SIDE = 30
_MARGIN = 20
_TITLE_MIDDLE = 26
_MAP_TOP = 50
_GAP_ABOVE_BAR = 16
_BAR_WIDTH = 440
_BAR_HEIGHT = 18
_BAR_OVERHANG = 40  # The numbers at the bar's ends may reach this far beyond it.
_TICK_LENGTH = 4
_ROOM_BELOW_BAR = 56
_LABEL_ABOVE_BOTTOM = 18
_TITLE_SIZE = 18
_LABEL_SIZE = 15

_SCALE_PERCENTILES = (1, 99.8)
_CROWDED_RATIO = 300  # On a scale that spans more, only the powers of ten get a tick.

# The density of kept pixels is counted in this many cells along the longer side, and then blurred.
_DENSITY_CELLS = 550
_DENSITY_BLUR = 1.5
_LEAST_DENSITY = 0.02  # This is a share of the mean. A logarithmic scale cannot show 0.


def heatmap_png(importance: np.ndarray, exact: bool = False) -> bytes:
    """Return a map of p̃ over the patches, or of p* if it is `exact`."""
    kind = "Optimal" if exact else "Estimated optimal"
    title = f"{kind} sampling distribution"
    return _map_png(importance, title, label="probability of a patch, relative to uniform")


def density_png(kept: np.ndarray) -> bytes:
    """Return a map of how densely the pixels were kept."""
    from scipy import ndimage

    cell = math.ceil(max(kept.shape) / _DENSITY_CELLS)
    shares = Image.fromarray(kept).convert("L").reduce(cell)
    density = ndimage.gaussian_filter(np.asarray(shares, np.float32), _DENSITY_BLUR)
    density = np.maximum(density, _LEAST_DENSITY * density.mean() + 1e-9)
    return _map_png(
        density, "Where the samples were sent", label="density of samples, relative to uniform"
    )


def shares_png(shares: np.ndarray) -> bytes:
    """Return a pixel for each value, in the colours from 0 to 1."""
    return _palette_png(_shades(shares))


def _map_png(weights: np.ndarray, title: str, label: str) -> bytes:
    """Return a map of `weights`, in multiples of their mean.

    A few nodes can be thousands of times likelier than the rest, so the scale is logarithmic,
    and leaves out the most extreme at either end.
    """
    relative = np.maximum(weights / weights.mean(), 1e-6)
    low, high = np.percentile(relative, _SCALE_PERCENTILES)
    # The scale always spans half to twice the mean, so that a flat map looks flat.
    low = min(low, 0.5)
    high = max(high, 2)

    def place_on_scale(value: np.ndarray | float) -> np.ndarray:
        return np.log(value / low) / np.log(high / low)

    map_width, map_height = _map_size(*weights.shape)
    width = max(map_width, _BAR_WIDTH + 2 * _BAR_OVERHANG) + 2 * _MARGIN
    bar_left = (width - _BAR_WIDTH) // 2
    bar_top = _MAP_TOP + map_height + _GAP_ABOVE_BAR
    bar_bottom = bar_top + _BAR_HEIGHT
    height = bar_bottom + _ROOM_BELOW_BAR

    # Draw the text and the ticks as amounts of ink.
    ink = Image.new("L", (width, height))
    draw = ImageDraw.Draw(ink)
    small = _font(_LABEL_SIZE)
    draw.text((width / 2, _TITLE_MIDDLE), title, _INK, _font(_TITLE_SIZE), anchor="mm")
    draw.text((width / 2, height - _LABEL_ABOVE_BOTTOM), label, _INK, small, anchor="mm")
    for tick in _ticks(low, high):
        x = bar_left + round(float(place_on_scale(tick)) * (_BAR_WIDTH - 1))
        draw.line((x, bar_bottom, x, bar_bottom + _TICK_LENGTH), _INK)
        draw.text((x, bar_bottom + 2 * _TICK_LENGTH), f"{tick:g}×", _INK, small, anchor="mt")

    # Turn the ink into the palette's greys, and paste in the map and the bar.
    canvas = ink.point(lambda level: _SHADES + level * _GREYS // 256)
    shades = _shades(place_on_scale(relative))
    shades = shades.resize((map_width, map_height), Image.Resampling.NEAREST)
    canvas.paste(shades, ((width - map_width) // 2, _MAP_TOP))
    bar = np.tile(np.linspace(0, 1, _BAR_WIDTH), (_BAR_HEIGHT, 1))
    canvas.paste(_shades(bar), (bar_left, bar_top))
    return _palette_png(canvas)


def _map_size(rows: int, columns: int) -> tuple[int, int]:
    """Return the width and height at which to draw a grid of nodes."""
    scale = _MAP_SIDE / max(rows, columns)
    if scale >= 2:  # Nodes are large enough to see, so all get the same number of pixels.
        scale = int(scale)
    width = max(round(scale * columns), _MIN_MAP_SIDE)
    height = max(round(scale * rows), _MIN_MAP_SIDE)
    return width, height


def _ticks(low: float, high: float) -> list[float]:
    """Return the round numbers on a logarithmic scale from `low` to `high`."""
    digits = (1, 2, 5) if high / low < _CROWDED_RATIO else (1,)
    numbers = [digit * 10.0**power for power in range(-6, 9) for digit in digits]
    return [number for number in numbers if low <= number <= high]


def _shades(shares: np.ndarray) -> Image.Image:
    """Return the palette's index for each value from 0 to 1."""
    return Image.fromarray(np.rint(shares.clip(0, 1) * (_SHADES - 1)).astype(np.uint8))


def _palette_png(indices: Image.Image) -> bytes:
    """Give an image of indices the palette, and return it as a PNG file."""
    steps = np.array([ImageColor.getrgb(colour) for colour in COLOURS.split()])
    places = np.linspace(0, len(steps) - 1, _SHADES)
    shades = np.transpose([np.interp(places, range(len(steps)), band) for band in steps.T])
    greys = np.linspace(255, 0, _GREYS)[:, None].repeat(3, axis=1)
    indices.putpalette(np.rint(np.vstack([shades, greys])).astype(np.uint8).tobytes())
    buffer = io.BytesIO()
    indices.save(buffer, "PNG", compress_level=3)
    return buffer.getvalue()


def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Return the font of the other plots, or Pillow's own where that is not installed with them."""
    matplotlib = find_spec("matplotlib")
    if matplotlib and matplotlib.origin:
        path = Path(matplotlib.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
        if path.exists():
            return ImageFont.truetype(path, size)
    return ImageFont.load_default(size)
