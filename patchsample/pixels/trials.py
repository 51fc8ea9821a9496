"""A trial: windows of a picture on one sheet, with known pixels hidden as the real ones are.

A trial's size is bounded, so its cost does not grow with the picture.
"""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from patchsample.pixels.hiding import Hider, Hiding
from patchsample.pixels.masks import is_scattered
from patchsample.pixels.scales import Scale
from patchsample.pixels.scene import Scene
from patchsample.pixels.sheets import Sheet, axis_of_strip, inner_part
from patchsample.pixels.tiles import ceil_div, size_of

_WINDOWS = 48
# A trial that only measures a finished fill should cost little beside it. It has a window for so
# many pixels, within these bounds.
_PIXELS_PER_WINDOW = 12_000
_WINDOWS_TO_MEASURE = (32, 128)
# Wide holes must not crowd out narrow ones, so windows of each size have their own budget. It is
# this many pixels, or this many values, but never fewer than so many windows.
_MOST_PIXELS = 400_000
_MOST_VALUES = 1_200_000
_FEWEST_WINDOWS = 8
# No penalty or graph reaches across a frame of this width.
_FRAME = 2


@dataclass(frozen=True, eq=False)
class Trial:
    """A sheet of windows in which some known pixels are hidden.

    Attributes
    ----------
    scene : the sheet. Its hidden pixels are the wanted ones, and still have their true values.
    window_numbers : for each pixel of the sheet, the number of its window
    window_weights : the factor by which each window's squared errors stand for the real ones
    """

    scene: Scene
    window_numbers: np.ndarray
    window_weights: np.ndarray


def make_trial(scene: Scene, scale: Scale | None, filled: np.ndarray | None = None) -> Trial:
    """Return a trial for a scene in which something is wanted. A scene always gives the same.

    A scene of classes has no `scale`. If the picture has been `filled` in already, each window
    gets a frame of those values, which stands for the rest of the picture.
    """
    rng = np.random.default_rng(0)
    groups = [group for group in scene.groups if group.wanted.any()]
    count = _WINDOWS
    if filled is not None:
        count = int(np.clip(math.prod(scene.shape) // _PIXELS_PER_WINDOW, *_WINDOWS_TO_MEASURE))
    # Each group with gaps gets some windows. In those of the others, its own gaps are copied too.
    groups = [groups[i] for i in rng.permutation(len(groups))[:count]]
    turns = ceil_div(count, len(groups))
    hiders = [Hider(scene, scale, filled, group, turns, rng) for group in groups]
    hidings = [hider.hiding(turn) for turn in range(turns) for hider in hiders]
    most_pixels = min(_MOST_PIXELS, _MOST_VALUES // scene.values.shape[2])
    if scene.guide is not None and is_scattered(groups[0].known):
        # A guide helps at edges alone, and few of any window's samples lie at one.
        most_pixels = _MOST_VALUES // scene.values.shape[2]
    return _lay_out(scene, _within_budget(hidings, most_pixels), filled)


def _within_budget(hidings: list[Hiding], most_pixels: int) -> list[Hiding]:
    """Keep the first windows of each size, and let them stand for those that are dropped."""
    by_size: dict[int, list[Hiding]] = {}
    drawn: Counter[int] = Counter()
    for hiding in hidings:
        pixels = math.prod(size_of(hiding.window))
        # Sizes are told apart by powers of four in the number of pixels.
        size = pixels.bit_length() // 2
        drawn[size] += 1
        kept = by_size.setdefault(size, [])
        if len(kept) < max(_FEWEST_WINDOWS, most_pixels / pixels):
            kept.append(hiding)

    kept_share = sum(map(len, by_size.values())) / len(hidings)
    return [
        hiding._replace(weight=hiding.weight * kept_share * drawn[size] / len(kept))
        for size, kept in by_size.items()
        for hiding in kept
    ]


def _lay_out(scene: Scene, hidings: list[Hiding], filled: np.ndarray | None) -> Trial:
    """Put the windows on a sheet, and hide the known pixels that their patterns mark."""
    windows = [hiding.window for hiding in hidings]
    axis = axis_of_strip(scene.shape)
    sheet = Sheet.of(windows) if axis is None else Sheet.end_to_end(windows, axis)
    gathered = scene.on_sheet(sheet)
    window_numbers = np.zeros(sheet.shape, np.int16)
    hidden = np.zeros_like(gathered.known)
    inside = np.zeros_like(gathered.known)
    frames = np.ones_like(gathered.known)
    for number, (hiding, place) in enumerate(zip(hidings, sheet.places, strict=True)):
        window_numbers[place] = number
        # Near the edge of a window, the pixels beyond it would be missed.
        inside[place][inner_part(hiding.margin, scene.shape)] = True
        hidden[place] = hiding.pattern
        frames[place][inner_part(min(_FRAME, hiding.margin), scene.shape)] = False
    hidden &= inside & gathered.known
    if filled is not None:
        values = sheet.gather(filled, background=scene.some_known_pixel)
        in_frames = replace(gathered, wanted=frames & gathered.wanted)
        np.copyto(gathered.values, values, where=in_frames.wanted_bands())
        gathered = replace(gathered, known=gathered.known | in_frames.wanted)

    # A group is not tried if it has nothing to fill, or if nothing known would be left of it.
    is_tried = np.array([group.wanted.any() for group in scene.groups])
    hidden &= is_tried & (gathered.known & ~hidden).any(axis=(0, 1))
    return Trial(
        scene=replace(gathered, known=gathered.known & ~hidden, wanted=hidden),
        window_numbers=window_numbers,
        window_weights=np.array([hiding.weight for hiding in hidings]),
    )
