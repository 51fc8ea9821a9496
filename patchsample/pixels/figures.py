"""Turn the errors of a trial into a figure for the real holes."""

from dataclasses import dataclass, replace

import numpy as np

from patchsample.pixels.masks import draw_marked
from patchsample.pixels.scene import Bands, Scene
from patchsample.pixels.trials import Trial

# Depths are counted in bins that each reach twice as far as the one before.
BINS = 16
# With fewer hidden pixels there is no figure.
_FEWEST_HIDDEN = 30
# A bin needs this many hidden pixels to speak for itself.
_FEWEST_IN_A_BIN = 10
# The real holes are too wide to tell if this share of their pixels lies more than one bin deeper
# than any that speaks.
_TOO_DEEP_SHARE = 0.1
# Holes are wide if that share of their pixels lies in this bin or deeper.
_FIRST_WIDE_BIN = 3
# With fewer wide holes, the true error depends much on what each happens to hide.
_FEW_HOLES = 20
# The depths of the real holes are taken at this many pixels, shared among the groups of bands.
_DEPTH_SAMPLES = 500
_FEWEST_DEPTH_SAMPLES = 50
# Known pixels are sought on a grid with at most this many steps to each side.
_SEARCH_STEPS = 16
_DRAWS = 201


def depth_bins(depths: np.ndarray) -> np.ndarray:
    """Return the bin of each depth."""
    return np.minimum(np.log2(depths).astype(int), BINS - 1)


def count_by_depth(depths: np.ndarray) -> np.ndarray:
    """Return how many of the depths fall in each bin."""
    return np.bincount(depth_bins(depths), minlength=BINS)


def _are_wide(counts: np.ndarray) -> bool:
    """Return whether holes whose pixels are counted by depth have a large middle."""
    return bool(counts[_FIRST_WIDE_BIN:].sum() > _TOO_DEEP_SHARE * counts.sum())


def sample_depths(scene: Scene, number: int) -> np.ndarray:
    """Return how many of a group's wanted pixels fall in each bin of depth, judged on a sample."""
    group = scene.groups[number]
    height, width = scene.shape
    count = max(_FEWEST_DEPTH_SAMPLES, _DEPTH_SAMPLES // len(scene.groups))
    pixels = draw_marked(group.wanted, count, np.random.default_rng(0))
    counts = np.zeros(BINS, int)
    for depth_bin in range(BINS):
        # Look for a known pixel within the reach of this bin, and go on with those that have none.
        reach = 2 ** (depth_bin + 1)
        steps = np.arange(-reach, reach, max(1, reach // _SEARCH_STEPS))
        down, right = np.nonzero(np.hypot(steps[:, None], steps) < reach)
        rows = (pixels[:, :1] + steps[down]).clip(0, height - 1)
        columns = (pixels[:, 1:] + steps[right]).clip(0, width - 1)
        is_reached = group.known[rows, columns].any(axis=1)
        counts[depth_bin] = np.count_nonzero(is_reached)
        pixels = pixels[~is_reached]
        if len(pixels) == 0:
            break
    counts[-1] += len(pixels)
    return counts * np.count_nonzero(group.wanted) / count


@dataclass(frozen=True, eq=False)
class Hidden:
    """The hidden pixels of one group of a trial, in reading order.

    Attributes
    ----------
    depths : each pixel's distance from the nearest known one
    windows : the number of its window, among those in which the group has hidden pixels
    shares : its share of that window's hidden pixels
    weights : the factor by which its loss stands for that of a real pixel
    """

    depths: np.ndarray
    windows: np.ndarray
    shares: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, trial: Trial, number: int) -> "Hidden":
        """Return the hidden pixels of the group with this number."""
        hidden = trial.scene.groups[number].wanted
        numbers = trial.window_numbers[hidden]
        sizes = np.bincount(numbers)
        windows = (np.cumsum(sizes > 0) - 1)[numbers]
        depths = trial.scene.nearest[number].depths(hidden)
        return cls(depths, windows, 1 / sizes[numbers], trial.window_weights[numbers])

    def holes_in(self, pixels: float) -> float:
        """Return how many holes like those of a window would hold so many pixels."""
        return float(pixels * (self.windows.max() + 1) / len(self.windows))

    def are_too_few(self) -> bool:
        """Return whether too little was hidden to give any figure."""
        return len(self.depths) < _FEWEST_HIDDEN or len(self._speaking_bins()) == 0

    def are_too_shallow(self, real_counts: np.ndarray) -> bool:
        """Return whether the real holes, counted by depth, are far wider than the hidden ones."""
        too_deep = real_counts[self._speaking_bins().max() + 2 :].sum()
        return bool(too_deep > _TOO_DEEP_SHARE * real_counts.sum())

    def expected(self, losses: np.ndarray, real_counts: np.ndarray) -> np.ndarray:
        """Return each band's likely loss in the real holes, from `losses` of shape (pixels, bands).

        The hidden pixels at each depth stand for the real ones at that depth.
        """
        bins = depth_bins(self.depths)
        speaking = self._speaking_bins()
        factors = np.zeros(BINS)
        for real_bin in np.flatnonzero(real_counts):
            # A bin that does not speak borrows from the nearest that does. In most pictures, the
            # loss grows about as the depth.
            stand_in = speaking[np.abs(speaking - real_bin).argmin()]
            factors[stand_in] += real_counts[real_bin] * 2.0 ** (real_bin - stand_in)
        factors[speaking] /= real_counts.sum() * np.bincount(bins, self.shares)[speaking]
        terms = (factors[bins] * self.shares * self.weights)[:, None] * losses
        by_window = np.array([np.bincount(self.windows, band) for band in terms.T])

        # A rare bad window rules the mean, but a few real holes will seldom include one. So draw
        # as many windows as there are holes, many times over, and take the usual outcome.
        count = by_window.shape[1]
        holes = max(1, round(self.holes_in(real_counts.sum())))
        draws = np.random.default_rng(0).multinomial(holes, np.full(count, 1 / count), _DRAWS)
        return np.median(np.einsum("dw,bw->db", draws, by_window), axis=0) * count / holes

    def _speaking_bins(self) -> np.ndarray:
        return np.flatnonzero(count_by_depth(self.depths) >= _FEWEST_IN_A_BIN)


@dataclass(frozen=True, eq=False)
class Figures:
    """For each band, the expected loss of the fill and that of the nearest known pixel.

    Both are NaN where they are unknown. `too_wide` says whether the width of the holes is why.
    `uncertain` marks the figures that stand for only a few wide holes.
    """

    errors: np.ndarray
    baselines: np.ndarray
    too_wide: np.ndarray
    uncertain: np.ndarray

    @classmethod
    def unknown(cls, n_bands: int) -> "Figures":
        """Return figures that have yet to be entered."""
        return cls(
            errors=np.full(n_bands, np.nan),
            baselines=np.full(n_bands, np.nan),
            too_wide=np.zeros(n_bands, bool),
            uncertain=np.zeros(n_bands, bool),
        )

    def enter(
        self,
        bands: Bands,
        hidden: Hidden,
        real_counts: np.ndarray,
        losses: np.ndarray,
        baseline_losses: np.ndarray,
    ) -> None:
        """Set the figures of some bands, if their hidden pixels can stand for the real ones."""
        if hidden.are_too_few():
            return
        if hidden.are_too_shallow(real_counts):
            self.too_wide[bands] = True
            return
        self.errors[bands] = hidden.expected(losses, real_counts)
        self.baselines[bands] = hidden.expected(baseline_losses, real_counts)
        are_few = hidden.holes_in(real_counts.sum()) < _FEW_HOLES
        self.uncertain[bands] = are_few and _are_wide(real_counts)

    def mark_wide_holes(self, scene: Scene) -> None:
        """Set `too_wide` where a group has no figures and wide holes, as they left no room."""
        for number, group in enumerate(scene.groups):
            if np.isnan(self.errors[group.bands]).any() and group.wanted.any():
                self.too_wide[group.bands] |= _are_wide(sample_depths(scene, number))

    def forget(self, marked: np.ndarray | np.bool_) -> None:
        """Make the figures of the marked bands unknown. One mark may stand for all bands."""
        np.copyto(self.errors, np.nan, where=marked)
        np.copyto(self.baselines, np.nan, where=marked)

    def joined(self, other: "Figures", shares: np.ndarray) -> "Figures":
        """Return the RMSEs with `other` ones for a small share of each band, where it has any."""
        shares = np.where(np.isnan(other.errors), 0, shares)

        def join(own: np.ndarray, others: np.ndarray) -> np.ndarray:
            return np.hypot(own * np.sqrt(1 - shares), np.nan_to_num(others) * np.sqrt(shares))

        errors = join(self.errors, other.errors)
        return replace(self, errors=errors, baselines=join(self.baselines, other.baselines))

    def square_roots(self) -> "Figures":
        """Turn mean squared errors into RMSEs."""
        return replace(self, errors=np.sqrt(self.errors), baselines=np.sqrt(self.baselines))

    def times(self, factors: np.ndarray) -> "Figures":
        """Return the figures times a factor for each band. They may become infinite."""
        with np.errstate(over="ignore", invalid="ignore"):
            return replace(self, errors=self.errors * factors, baselines=self.baselines * factors)
