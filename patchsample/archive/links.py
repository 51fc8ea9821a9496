"""Links: a dropped patch borrows the detail of a kept one, times a weight."""

from dataclasses import dataclass

import numpy as np

from patchsample.archive.container import damaged
from patchsample.archive.rangecoder import Coder

UNIT = 16  # Weights are in sixteenths.
MAX_WEIGHT = 4 * UNIT
MAX_PER_PATCH = 6


@dataclass(frozen=True, eq=False)
class Links:
    """Patches are numbered in reading order, and `targets` never decreases."""

    targets: np.ndarray
    sources: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, which: np.ndarray) -> "Links":
        return Links(self.targets[which], self.sources[which], self.weights[which])


NO_LINKS = Links(*np.empty((3, 0), np.int64))


def details(planes: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """Return some patches less their means, in an array of shape (patches, channels, 8, 8)."""
    view, where = _locate(planes, patches)
    pixels = view[where]
    pixels -= pixels.mean(axis=(2, 3), keepdims=True)
    return pixels


def add_links(planes: np.ndarray, links: Links, lender: np.ndarray, sign: int = 1) -> None:
    """Add to `planes` what the links borrow from `lender`, which may be the same array."""
    borrowed = details(lender, links.sources)
    borrowed *= (sign * links.weights / UNIT).astype(np.float32)[:, None, None, None]
    targets, first = np.unique(links.targets, return_index=True)
    view, where = _locate(planes, targets)
    view[where] += np.add.reduceat(borrowed, first)


def _locate(planes: np.ndarray, patches: np.ndarray) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    channels, height, width = planes.shape
    view = planes.reshape(channels, height // 8, 8, width // 8, 8).transpose(1, 3, 0, 2, 4)
    return view, np.divmod(patches, width // 8)


def write(links: Links) -> bytes:
    """Return the links' section. Sources are listed once, most used first, and named by rank."""
    if not links:
        return b""
    sources, which, uses = np.unique(links.sources, return_inverse=True, return_counts=True)
    by_use = np.argsort(-uses, kind="stable")
    change = links.weights - UNIT
    coder = Coder.writer(32 * len(links) + 64)
    for numbers in (
        np.array([len(sources), len(links)]),
        sources[by_use],
        np.diff(links.targets, prepend=0),
        np.argsort(by_use)[which],
        2 * np.abs(change) - (change < 0),
    ):
        coder.numbers(numbers)
    return coder.written()


def read(section: bytes, patches: int) -> Links:
    """Undo `write`, for a picture of this many patches."""
    if not section:
        return NO_LINKS
    coder = Coder.reader(section)
    n_sources, n_links = coder.numbers(np.zeros(2))
    if not (0 < n_sources <= patches and 0 < n_links <= MAX_PER_PATCH * patches):
        raise damaged("it has an impossible number of links")
    sources = coder.numbers(np.zeros(n_sources, np.int8))
    gaps, ranks, folded = (coder.numbers(np.zeros(n_links, np.int8)) for _ in range(3))
    targets, weights = np.cumsum(gaps), UNIT + np.where(folded % 2, -(folded + 1) // 2, folded // 2)
    in_range = max(sources.max(), targets[-1]) < patches and ranks.max() < n_sources
    if not (coder.read_exactly() and in_range and np.abs(weights).max() <= MAX_WEIGHT):
        raise damaged("its links cannot be decoded")
    return Links(targets, sources[ranks], weights)
