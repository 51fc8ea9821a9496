"""Draw a quantity over the grid of nodes, without matplotlib: that takes half a second to load."""

import io
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

# Eleven even steps along the colour map "inferno".
COLOURS = "#000004 #160b39 #420a68 #6a176e #932667 #bc3754 #dd513a #f37819 #fca50a #f6d746 #fcffa4"
_SHADES, _GREYS = 96, 16  # A short palette makes a small file.
_DENSITY_CELLS = 550
_SIDE, _BAR_WIDTH, _BAR_HEIGHT = 1100, 440, 18


def heatmap_png(importance: np.ndarray, exact: bool = False) -> bytes:
    """Return a map of p̃ over the patches, or of p* if it is `exact`."""
    title = f"{'Optimal' if exact else 'Estimated optimal'} sampling distribution"
    return _map_png(importance, title, "probability of a patch, relative to uniform")


def density_png(kept: np.ndarray) -> bytes:
    """Return a map of how densely the pixels were kept."""
    from scipy import ndimage

    shares = Image.fromarray(kept).convert("L").reduce(-(-max(kept.shape) // _DENSITY_CELLS))
    density = ndimage.gaussian_filter(np.asarray(shares, np.float32), 1.5)
    density = np.maximum(density, 0.02 * density.mean() + 1e-9)
    return _map_png(
        density, "Where the samples were sent", "density of samples, relative to uniform"
    )


def _map_png(weights: np.ndarray, title: str, label: str) -> bytes:
    """Return a map of `weights`, in multiples of their mean.

    A few nodes can be thousands of times likelier than the rest, so the scale is logarithmic,
    and leaves out the most extreme at either end.
    """
    relative = np.maximum(weights / weights.mean(), 1e-6)
    low, high = np.percentile(relative, [1, 99.8])
    low, high = min(low, 0.5), max(high, 2)

    def position(value: np.ndarray | float) -> np.ndarray:
        return np.log(value / low) / np.log(high / low)

    scale = _SIDE / max(weights.shape)
    scale = int(scale) if scale >= 2 else scale  # Whole pixels for each node, where that shows.
    tall, wide = (max(round(scale * side), 30) for side in weights.shape)
    width, height = max(wide, _BAR_WIDTH + 80) + 40, tall + 140
    left, top = (width - _BAR_WIDTH) // 2, tall + 66

    ink = Image.new("L", (width, height))
    draw, large, small = ImageDraw.Draw(ink), _font(18), _font(15)
    draw.text((width / 2, 26), title, 255, large, "mm")
    draw.text((width / 2, height - 18), label, 255, small, "mm")
    steps = (1, 2, 5) if high / low < 300 else (1,)
    for tick in (step * 10.0**power for power in range(-6, 9) for step in steps):
        if low <= tick <= high:
            x, y = left + round(float(position(tick)) * (_BAR_WIDTH - 1)), top + _BAR_HEIGHT
            draw.line((x, y, x, y + 4), 255)
            draw.text((x, y + 8), f"{tick:g}×", 255, small, "mt")

    canvas = ink.point(lambda level: _SHADES + level * _GREYS // 256)
    grid = _shades(position(relative)).resize((wide, tall), Image.Resampling.NEAREST)
    canvas.paste(grid, ((width - wide) // 2, 50))
    canvas.paste(_shades(np.linspace(0, 1, _BAR_WIDTH)[None].repeat(_BAR_HEIGHT, 0)), (left, top))
    return _palette_png(canvas)


def shares_png(shares: np.ndarray) -> bytes:
    """Return a pixel for each value, in the colours from 0 to 1."""
    return _palette_png(_shades(shares))


def _shades(shares: np.ndarray) -> Image.Image:
    return Image.fromarray(np.rint(shares.clip(0, 1) * (_SHADES - 1)).astype(np.uint8))


def _palette_png(indices: Image.Image) -> bytes:
    steps = np.array([ImageColor.getrgb(colour) for colour in COLOURS.split()])
    places = np.linspace(0, len(steps) - 1, _SHADES)
    shades = np.transpose([np.interp(places, range(len(steps)), band) for band in steps.T])
    greys = np.linspace(255, 0, _GREYS)[:, None].repeat(3, axis=1)
    indices.putpalette(np.rint(np.vstack([shades, greys])).astype(np.uint8).tobytes())
    indices.save(buffer := io.BytesIO(), "PNG", compress_level=3)
    return buffer.getvalue()


def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Return the font of the other plots, or Pillow's own where that is not installed with them."""
    spec = find_spec("matplotlib")
    path = Path((spec and spec.origin) or "").parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"
    return ImageFont.truetype(path, size) if path.exists() else ImageFont.load_default(size)
