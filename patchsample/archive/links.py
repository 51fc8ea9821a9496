"""Links: a dropped patch borrows the detail of a kept one, times a weight."""

from dataclasses import dataclass

import numpy as np

from patchsample.archive.container import damaged
from patchsample.archive.grid import PATCH
from patchsample.archive.rangecoder import Coder

UNIT = 16  # Weights are in sixteenths.
MAX_WEIGHT = 4 * UNIT
MAX_PER_PATCH = 6  # A file may have this many times as many links as patches.


@dataclass(frozen=True, eq=False)
class Links:
    """A list of links. Patches are numbered in reading order, and `targets` never decreases."""

    targets: np.ndarray
    sources: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, which: np.ndarray) -> "Links":
        return Links(self.targets[which], self.sources[which], self.weights[which])


NO_LINKS = Links(
    targets=np.empty(0, np.int64), sources=np.empty(0, np.int64), weights=np.empty(0, np.int64)
)


def details(planes: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """Return some patches less their means, in an array of shape (patches, channels, 8, 8)."""
    grid = _as_grid(planes)
    pixels = grid[np.divmod(patches, grid.shape[1])]
    pixels -= pixels.mean(axis=(2, 3), keepdims=True)
    return pixels


def borrowed_details(planes: np.ndarray, links: Links) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct targets, and the detail that each borrows from `planes`."""
    borrowed = details(planes, links.sources)
    borrowed *= (links.weights / UNIT).astype(np.float32)[:, None, None, None]
    # The links of one target lie next to each other.
    targets, first_links = np.unique(links.targets, return_index=True)
    return targets, np.add.reduceat(borrowed, first_links)


def add_links(planes: np.ndarray, links: Links) -> None:
    """Add to each target what it borrows. All sources are read before any target changes."""
    targets, borrowed = borrowed_details(planes, links)
    grid = _as_grid(planes)
    grid[np.divmod(targets, grid.shape[1])] += borrowed


def _as_grid(planes: np.ndarray) -> np.ndarray:
    """Return a view of the planes with the shape (rows, columns, channels, 8, 8)."""
    channels, height, width = planes.shape
    cut = planes.reshape(channels, height // PATCH, PATCH, width // PATCH, PATCH)
    return cut.transpose(1, 3, 0, 2, 4)


def write(links: Links) -> bytes:
    """Return the links' section of a file."""
    if not links:
        return b""
    # Each source is listed once, the most used first. A link then names its source by rank.
    sources, source_of_link, uses = np.unique(
        links.sources, return_inverse=True, return_counts=True
    )
    by_use = np.argsort(-uses, kind="stable")
    ranks = np.argsort(by_use)[source_of_link]

    # Most weights are near 1. Their differences 0, −1, 1, −2, … from it become 0, 1, 2, 3, …
    differences = links.weights - UNIT
    zigzag = 2 * np.abs(differences) - (differences < 0)

    coder = Coder.writer(capacity=32 * len(links) + 64)
    coder.write_numbers(np.array([len(sources), len(links)]))
    coder.write_numbers(sources[by_use])
    coder.write_numbers(np.diff(links.targets, prepend=0))
    coder.write_numbers(ranks)
    coder.write_numbers(zigzag)
    return coder.written()


def read(section: bytes, n_patches: int) -> Links:
    """Undo `write`, for a picture of this many patches."""
    if not section:
        return NO_LINKS
    coder = Coder.reader(section)
    # The counts are checked before anything of their size is allocated.
    n_sources, n_links = coder.read_numbers(2)
    if not (0 < n_sources <= n_patches and 0 < n_links <= MAX_PER_PATCH * n_patches):
        raise damaged("it has an impossible number of links")

    sources = coder.read_numbers(n_sources)
    targets = np.cumsum(coder.read_numbers(n_links))
    ranks = coder.read_numbers(n_links)
    zigzag = coder.read_numbers(n_links)
    weights = UNIT + np.where(zigzag % 2, -(zigzag + 1) // 2, zigzag // 2)
    is_valid = (
        coder.read_exactly()
        and sources.max() < n_patches
        and targets.max() < n_patches
        and ranks.max() < n_sources
        and np.abs(weights).max() <= MAX_WEIGHT
    )
    if not is_valid:
        raise damaged("its links cannot be decoded")
    return Links(targets, sources[ranks], weights)
