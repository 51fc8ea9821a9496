"""Find the links that pay for themselves."""

from typing import NamedTuple

import numpy as np

from patchsample.archive import partition, quantizer, transform
from patchsample.archive.grid import PATCH
from patchsample.archive.links import MAX_WEIGHT, NO_LINKS, UNIT, Links, details
from patchsample.archive.strips import PicturePlanes
from patchsample.archive.transform import PLAIN
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.runtime.blas import serial_blas
from patchsample.runtime.parallel import over_rows

_LINK_COST = 36.0  # This is about 20 bits, in the units of `block_costs`.
_LINKS_PER_TARGET = 2
_PROBED_TARGETS = 384
_WINDOW = 4096  # A target is compared with at most this many sources.
_TARGETS_PER_TASK = 256
_PROBES_PER_TASK = 96  # Fewer, since each of these is compared with every source.
_PATCHES_PER_TASK = 1024
# The share of the picture's cost that links must promise to save. Larger blocks take much of the
# same saving, and below this a second encoding was measured to gain nothing.
_WORTHWHILE = 0.015


class _Sources(NamedTuple):
    """The numbers of some kept patches, and their details much as the decoder will see them."""

    patches: np.ndarray
    details: np.ndarray
    norms: np.ndarray

    def take(self, which: np.ndarray | slice) -> "_Sources":
        return _Sources(self.patches[which], self.details[which], self.norms[which])


class _Matches(NamedTuple):
    """For each target: its sources, their weights (0 for no link), and its cost with them."""

    sources: np.ndarray
    weights: np.ndarray
    costs: np.ndarray


def find_links(
    planes: PicturePlanes, kept: np.ndarray, costs: np.ndarray, step: float
) -> tuple[Links, np.ndarray]:
    """Return links from dropped patches to kept ones, and the cost of each patch with its links.

    `kept` and `costs`, the cost of each patch without links, have the shape of the grid.
    """
    # A patch that costs less than a link has nothing to gain, and little to lend.
    is_detailed = costs > _LINK_COST
    lenders = np.flatnonzero(kept & is_detailed)
    targets = np.flatnonzero(~kept & is_detailed)
    if len(lenders) == 0 or len(targets) == 0:
        return NO_LINKS, costs
    sources = _as_decoded(planes, lenders, step)

    def match(patches: np.ndarray, among: _Sources) -> _Matches:
        return _pursue(planes.details(patches), costs.ravel()[patches], among, step)

    with serial_blas():
        # Most photos have too little that repeats. A few targets are enough to find that out.
        probe = targets[:: len(targets) // _PROBED_TARGETS + 1]

        def probe_group(start: int, stop: int) -> np.ndarray:
            return match(probe[start:stop], sources).costs

        probed_costs = np.concatenate(over_rows(probe_group, len(probe), rows=_PROBES_PER_TASK))
        mean_saving = np.mean(costs.ravel()[probe] - probed_costs)
        if mean_saving * len(targets) < _WORTHWHILE * costs.sum():
            return NO_LINKS, costs

        # Each group of targets is compared with the sources around it in an order of similarity.
        targets, sources, places = _by_similarity(planes, targets, _distinct(sources))
        last_window = len(sources.patches) - _WINDOW

        def match_group(start: int, stop: int) -> _Matches:
            middle = places[(start + stop) // 2]
            first = max(0, min(middle - _WINDOW // 2, last_window))
            return match(targets[start:stop], sources.take(slice(first, first + _WINDOW)))

        groups = over_rows(match_group, len(targets), rows=_TARGETS_PER_TASK)

    linked_costs = costs.copy()
    linked_costs.ravel()[targets] = np.concatenate([group.costs for group in groups])
    links = Links(
        targets=targets.repeat(_LINKS_PER_TARGET),
        sources=np.concatenate([group.sources for group in groups]).ravel(),
        weights=np.concatenate([group.weights for group in groups]).ravel(),
    )
    links = links[links.weights != 0]
    return links[np.argsort(links.targets, kind="stable")], linked_costs


def _distinct(sources: _Sources) -> _Sources:
    """Keep only the first of equal sources, since a source that is used often is cheap to name."""
    rows = sources.details.reshape(len(sources.patches), -1)
    as_bytes = rows.view(f"V{rows[0].nbytes}").ravel()
    _, firsts = np.unique(as_bytes, return_index=True)
    return sources.take(np.sort(firsts))


def _by_similarity(
    planes: PicturePlanes, targets: np.ndarray, sources: _Sources
) -> tuple[np.ndarray, _Sources, np.ndarray]:
    """Sort targets and sources by similarity. Also return each target's place among the sources."""
    n_sources = len(sources.patches)
    if n_sources <= _WINDOW:  # One window holds them all, in any order.
        return targets, sources, np.zeros(len(targets), np.int64)
    both = planes.details(np.concatenate([sources.patches, targets]))
    order = similarity_order(leading_coordinates(both.reshape(len(both), -1)))
    is_source = order < n_sources
    places = np.cumsum(is_source)[~is_source]
    return targets[order[~is_source] - n_sources], sources.take(order[is_source]), places


def _pursue(residuals: np.ndarray, costs: np.ndarray, sources: _Sources, step: float) -> _Matches:
    """Run matching pursuit on the details of some targets, whose costs without links are given."""
    atoms = sources.details.reshape(len(sources.patches), -1)
    matches = _Matches(
        sources=np.zeros((len(residuals), _LINKS_PER_TARGET), np.int64),
        weights=np.zeros((len(residuals), _LINKS_PER_TARGET), np.int64),
        costs=costs.copy(),
    )
    active = np.arange(len(residuals))
    for link in range(_LINKS_PER_TARGET):
        # Take from each residual its projection on the source that is most like it.
        overlaps = residuals.reshape(len(active), -1) @ atoms.T
        overlaps /= sources.norms
        best = np.abs(overlaps).argmax(axis=1)
        weights = overlaps[np.arange(len(active)), best] / sources.norms[best]
        weights = np.rint(UNIT * weights).clip(-MAX_WEIGHT, MAX_WEIGHT)
        residuals = residuals - (weights / UNIT)[:, None, None, None] * sources.details[best]

        # A target keeps this link, and goes on to the next, only if its cost falls.
        row = _as_planes(residuals)
        new_costs = transform.block_costs(row, [PLAIN], partition.KNEE * step)[PLAIN].ravel()
        new_costs += (link + 1) * _LINK_COST
        pays = (new_costs < matches.costs[active]) & (weights != 0)
        active = active[pays]
        residuals = residuals[pays]
        matches.sources[active, link] = sources.patches[best[pays]]
        matches.weights[active, link] = weights[pays]
        matches.costs[active] = new_costs[pays]
        if len(active) == 0:
            break
    return matches


def _as_planes(patches: np.ndarray) -> np.ndarray:
    """Lay patches side by side, in planes that are one patch high."""
    channels = patches.shape[1]
    return np.ascontiguousarray(patches.transpose(1, 2, 0, 3)).reshape(channels, PATCH, -1)


def _as_decoded(planes: PicturePlanes, patches: np.ndarray, step: float) -> _Sources:
    """Return some patches as sources, with their details much as the decoder will see them."""
    decoded = planes.details(patches)

    def decode_group(start: int, stop: int) -> None:
        coefficients = quantizer.dequantize(plain_levels(decoded[start:stop], step), step)
        row = transform.backward(coefficients[None], _plain_shapes(stop - start))
        decoded[start:stop] = details(row, np.arange(stop - start))

    over_rows(decode_group, len(patches), rows=_PATCHES_PER_TASK)
    # The small number saves a source that was quantised to nothing from a division by zero.
    norms = np.sqrt(np.einsum("icyx,icyx->i", decoded, decoded)) + np.float32(1e-3)
    return _Sources(patches, decoded, norms)


def plain_levels(patches: np.ndarray, step: float) -> np.ndarray:
    """Return the levels of patches that are each coded as one 8×8 block."""

    def quantize_group(start: int, stop: int) -> np.ndarray:
        row = transform.forward(_as_planes(patches[start:stop]), _plain_shapes(stop - start))
        return quantizer.quantize(row[0], step)

    return np.concatenate(over_rows(quantize_group, len(patches), rows=_PATCHES_PER_TASK))


def _plain_shapes(count: int) -> np.ndarray:
    """Return the shapes of one row of 8×8 blocks."""
    return np.full((1, count), PLAIN, np.uint8)
