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

_RATE_PRECISION = 1.04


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
        self.picture, self.grid, self.n_nodes, self.stages = picture, grid, math.prod(grid), stages
        if (settings.bandlimit or 0) > self.n_nodes:
            raise InputError(
                f"the bandlimit must be at most the number of {settings.keep}, {self.n_nodes:,}"
            )

    @abstractmethod
    def reconstruct(self, settings: Settings) -> Reconstruction:
        """Draw nodes, and rebuild the picture from them."""

    def smallest_rate(self, settings: Settings, target: float) -> Reconstruction:
        """Return the one with the fewest draws, within 4%, whose SNR reaches the target."""
        n = self.n_nodes
        too_few, enough, m = 0, None, max(1, round(settings.rate * n))
        while True:
            tried = self.reconstruct(replace(settings, rate=m / n))
            assert tried.pixels is not None
            snr = metrics.snr(self.picture.values, tried.pixels)
            too_few, enough = (too_few, tried) if snr >= target else (m, enough)
            if enough is None and m == n:
                raise InputError(
                    f"the target SNR of {target:g} dB cannot be met: rate 1 gives {snr:.2f} dB"
                )
            if enough is None:
                m = min(n, 2 * m)
            elif enough.draws <= max(too_few + 1, _RATE_PRECISION * too_few):
                return enough
            else:
                m = round(math.sqrt(too_few * enough.draws)) if too_few else enough.draws // 3
                m = min(max(m, too_few + 1), enough.draws - 1)


def draws_and_bandlimit(settings: Settings, n: int) -> tuple[int, int]:
    """Return m and k for a picture of n nodes.

    Examples
    --------
    The paper's photo:

    >>> draws_and_bandlimit(Settings(), 190_816)
    (28622, 9541)
    """
    m = max(1, round(settings.rate * n))
    return m, settings.bandlimit or max(1, round(m / 3))


def stage_rng(settings: Settings, stage: int) -> np.random.Generator:
    """Give each stage a stream of its own, so that none depends on what another has drawn."""
    return np.random.default_rng([settings.seed, stage])
