"""Choose the pixels from which this very picture is best filled in.

Start with a few at random. In each round, fill the picture in as a receiver would, add the pixels
that stand to lower its error most, and give up a few that their neighbours predict well.

References
----------
Kämper, Chizhov and Weickert, arXiv:2401.06747, on densification for inpainting.
"""

from dataclasses import dataclass

import numpy as np

from patchsample.pixels.drawing import draw_uniformly
from patchsample.pixels.filling import FULL, Effort, Pass, fill_values
from patchsample.pixels.graph import RADIUS, SHORT_RADIUS
from patchsample.pixels.kernels.scores import mark_peaks, score_additions, score_removals
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import Tile, corner, over_tiles, tiles_of
from patchsample.runtime.progress import Progress, parts, silent

# This share of the pixels to keep is drawn at random.
_FIRST_SHARE = 0.13
# A round gives up this share of the pixels kept so far.
_EXCHANGED_SHARE = 0.05
# The rounds times the pixels come to about `_WORK`, within these limits.
_WORK = 4e7
_FEWEST_ROUNDS = 9
_MOST_ROUNDS = 20
# Up to this many pixels, the later rounds can afford the fill that a receiver makes.
_SMALL_PICTURE = 2e6
_LOW_EFFORT = Effort(
    passes=(
        Pass(radius=SHORT_RADIUS, window=4.0, steps=10),
        Pass(radius=SHORT_RADIUS, window=2.6, steps=8),
    ),
    biharmonic_steps=12,
    steps_for_wide_holes=0,
    halo=10,
)
_MEDIUM_EFFORT = Effort(
    passes=(
        Pass(radius=SHORT_RADIUS, window=4.0, steps=10),
        Pass(radius=SHORT_RADIUS, window=3.0, steps=8),
        Pass(radius=RADIUS, window=2.3, steps=6),
    ),
    biharmonic_steps=16,
    steps_for_wide_holes=0,
    halo=12,
)
# The σ of the response h, by which other pixels follow a new sample.
_RESPONSE_WINDOW = 1.0
# The σ of the window in which the density of kept pixels is taken.
_DENSITY_WINDOW = 3.0
_HALO = 10


@dataclass(frozen=True, eq=False)
class _Candidates:
    """The numbers of some pixels in reading order, and their scores."""

    numbers: np.ndarray
    scores: np.ndarray

    @classmethod
    def joined(cls, groups: list["_Candidates"]) -> "_Candidates":
        """Return the candidates of all the groups."""
        numbers = np.concatenate([group.numbers for group in groups])
        scores = np.concatenate([group.scores for group in groups])
        return cls(numbers, scores)

    def best(self, count: int) -> np.ndarray:
        """Return the numbers of up to `count` candidates, those of the highest scores."""
        if count >= len(self.numbers):
            return self.numbers
        return self.numbers[np.argpartition(-self.scores, count)[:count]]


def refine_pixels(
    pixels: np.ndarray, m: int, rng: np.random.Generator, progress: Progress = silent
) -> np.ndarray:
    """Return a mask of the m pixels to keep."""
    first_count = max(1, round(_FIRST_SHARE * m))
    kept = draw_uniformly(pixels.shape[:2], first_count, rng)
    rounds = int(np.clip(_WORK / kept.size, _FEWEST_ROUNDS, _MOST_ROUNDS))

    for number, report in enumerate(parts(progress, rounds), start=1):
        effort = _effort(kept.size, is_late=2 * number > rounds)
        filled = fill_values(pixels, kept, effort=effort, progress=report)
        additions, removals = _candidates(pixels, kept, filled)

        # The count grows by the same amount in each round.
        count = int(np.count_nonzero(kept))
        growth = first_count + (m - first_count) * number // rounds - count
        # The first round has nothing to spare, and no later round could mend a mistake of the last.
        exchanged = int(_EXCHANGED_SHARE * count) if 1 < number < rounds else 0
        removed = removals.best(exchanged)
        added = additions.best(growth + len(removed))
        # If too few pixels are worth adding, fewer are given up.
        kept.flat[removed[: max(0, len(added) - growth)]] = False
        kept.flat[added] = True

    # If nothing was left to gain, any pixels make up the number.
    shortfall = m - np.count_nonzero(kept)
    if shortfall:
        kept.flat[rng.choice(np.flatnonzero(~kept), shortfall, replace=False)] = True
    return kept


def _effort(n_pixels: int, is_late: bool) -> Effort:
    """Return the effort of a round's fill. The later half of the rounds gets more."""
    if n_pixels <= _SMALL_PICTURE:
        return FULL if is_late else _MEDIUM_EFFORT
    return _MEDIUM_EFFORT if is_late else _LOW_EFFORT


def _candidates(
    pixels: np.ndarray, kept: np.ndarray, filled: np.ndarray
) -> tuple[_Candidates, _Candidates]:
    """Return the pixels that are worth adding, and those that could be spared.

    Only the best of each 3×3 is a candidate, since its neighbours' scores hold only without it.
    """
    _, width, channels = pixels.shape

    def search(tile: Tile) -> tuple[_Candidates, _Candidates]:
        region = Region(tile, kept[tile.window], all_free=True)
        density = region.blur(region.known, _DENSITY_WINDOW, tile.plane())

        x = tile.planes(channels)
        tile.view(x)[:] = filled[tile.window].transpose(2, 0, 1)
        error = tile.planes(channels)
        tile.view(error)[:] = pixels[tile.window].transpose(2, 0, 1)
        error -= x
        blurred_error = tile.planes(channels)
        for plane, out in zip(error, blurred_error, strict=True):
            region.blur(plane, _RESPONSE_WINDOW, out)

        addition_scores, removal_scores = tile.planes(2)
        score_additions(
            spans=region.spans,
            error=error,
            blurred_error=blurred_error,
            missing=region.inside - region.known,
            density=density,
            out=addition_scores,
        )
        score_removals(
            spans=region.spans,
            stride=tile.stride,
            x=x,
            known=region.known,
            density=density,
            out=removal_scores,
        )
        return _peaks(tile, addition_scores, width), _peaks(tile, removal_scores, width)

    found = over_tiles(search, tiles_of(pixels.shape, _HALO))
    return (
        _Candidates.joined([additions for additions, _ in found]),
        _Candidates.joined([removals for _, removals in found]),
    )


def _peaks(tile: Tile, scores: np.ndarray, width: int) -> _Candidates:
    """Return the positive local maxima in the core of a tile, for a picture of this width."""
    is_peak = np.zeros(tile.size, bool)
    mark_peaks(scores=scores, stride=tile.stride, out=is_peak)
    rows, columns = np.nonzero(tile.core_view(is_peak))
    top, left = corner(tile.core)
    numbers = (top + rows) * width + left + columns
    return _Candidates(numbers, tile.core_view(scores)[rows, columns])
