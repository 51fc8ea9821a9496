"""What every experiment on a picture does: keep some of its nodes, and rebuild the others."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from patchsample.errors import InputError
from patchsample.image import metrics
from patchsample.image.picture import Picture
from patchsample.pipeline.settings import Settings
from patchsample.runtime.stages import Stages

# Each stage that draws at random has a stream of its own.
GRAPH_STREAM = 0
ESTIMATE_STREAM = 1
SAMPLE_STREAM = 2

_DRAWS_PER_MODE = 3  # The paper takes k = m/3.
_RATE_PRECISION = 1.04  # The search for a rate ends when its two bounds are within this ratio.


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The nodes that one draw kept, and the pixels rebuilt from them.

    `importance` and `kept` lie on the grid of nodes. With `archive_only`, nothing is rebuilt. What
    an experiment has no use for is None.
    """

    rate: float
    draws: int
    bandlimit: int | None
    lambda_k: float | None
    importance: np.ndarray | None
    kept: np.ndarray
    warnings: tuple[str, ...]
    pixels: np.ndarray | None = None
    converged: bool | None = None
    iterations: int | None = None
    unsampled: int | None = None


class Experiment(ABC):
    """A picture seen as a grid of nodes, ready to be sampled in any way."""

    def __init__(
        self, picture: Picture, grid: tuple[int, int], settings: Settings, stages: Stages
    ) -> None:
        self.picture = picture
        self.grid = grid
        self.n_nodes = math.prod(grid)
        self.stages = stages
        if settings.bandlimit is not None and settings.bandlimit > self.n_nodes:
            raise InputError(
                f"`bandlimit` must be at most the number of {settings.keep}, {self.n_nodes:,}"
            )

    @abstractmethod
    def reconstruct(self, settings: Settings) -> Reconstruction:
        """Draw nodes, and rebuild the picture from them."""

    def smallest_rate(self, settings: Settings, target: float) -> Reconstruction:
        """Return the reconstruction with the fewest draws, within 4%, that has the target SNR."""
        n = self.n_nodes
        too_few = 0  # The most draws that have missed the target.
        enough = None  # The reconstruction with the fewest draws that has reached it.
        m = max(1, round(settings.rate * n))
        while True:
            tried = self.reconstruct(replace(settings, rate=m / n))
            assert tried.pixels is not None
            snr = metrics.snr(self.picture.values, tried.pixels)
            if snr >= target:
                enough = tried
            else:
                too_few = m

            # Double the draws until they are enough, and then close in from both sides.
            if enough is None:
                if m == n:
                    raise InputError(
                        f"the target SNR of {target:g} dB cannot be met: rate 1 gives {snr:.2f} dB"
                    )
                m = min(n, 2 * m)
            elif enough.draws <= max(too_few + 1, _RATE_PRECISION * too_few):
                return enough
            else:
                m = _between(too_few, enough.draws)


def _between(too_few: int, enough: int) -> int:
    """Return the next number of draws to try, which lies strictly between the two."""
    # SNR grows with the logarithm of the draws, so take the geometric mean if there is one.
    m = round(math.sqrt(too_few * enough)) if too_few > 0 else enough // 3
    return min(max(m, too_few + 1), enough - 1)


def draws_and_bandlimit(settings: Settings, n: int) -> tuple[int, int]:
    """Return m and k for a picture of n nodes.

    Examples
    --------
    The paper's photo:

    >>> draws_and_bandlimit(Settings(), 190_816)
    (28622, 9541)
    """
    m = max(1, round(settings.rate * n))
    k = settings.bandlimit or max(1, round(m / _DRAWS_PER_MODE))
    return m, k


def stage_rng(settings: Settings, stream: int) -> np.random.Generator:
    """Return a stage's own generator, so that no stage depends on what another has drawn."""
    return np.random.default_rng([settings.seed, stream])
