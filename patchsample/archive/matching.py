"""Find the links that pay for themselves."""

import numpy as np

from patchsample.archive import partition, quantizer, transform
from patchsample.archive.links import MAX_WEIGHT, NO_LINKS, UNIT, Links, details
from patchsample.archive.transform import PLAIN
from patchsample.numerics.ordering import leading_coordinates, similarity_order
from patchsample.runtime.parallel import over_rows, serial_blas

_LINK_COST = 36.0  # About 20 bits, in the units of `block_costs`.
_ROUNDS = 2
_PROBE = 384
_WINDOW = 4096
# The share of the picture's cost that links must promise to save. Larger blocks take much of the
# same saving, and below this a second encoding was measured to gain nothing.
_WORTHWHILE = 0.015


def find_links(
    planes: np.ndarray, kept: np.ndarray, costs: np.ndarray, step: float
) -> tuple[Links, np.ndarray]:
    """Return links from dropped patches to kept ones, and the cost of each patch with its links.

    `kept` and `costs`, the cost of each patch without links, have the shape of the grid.
    """
    kept, busy = kept.ravel(), costs.ravel() > _LINK_COST
    sources, targets = np.flatnonzero(kept & busy), np.flatnonzero(~kept & busy)
    if len(sources) == 0 or len(targets) == 0:
        return NO_LINKS, costs
    seen = _as_decoded(details(planes, sources), step)
    rows = seen.reshape(len(seen), -1).view(f"V{seen[0].nbytes}").ravel()
    distinct = np.sort(np.unique(rows, return_index=True)[1])  # A source used often is cheap.
    sources, seen = sources[distinct], seen[distinct]

    def match(some: np.ndarray, among: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _pursue(
            details(planes, some), costs.ravel()[some], seen[among], sources[among], step
        )

    with serial_blas():
        # Most photos have too little that repeats: find that out on a few patches.
        probe = targets[:: len(targets) // _PROBE + 1]
        saving = np.mean(costs.ravel()[probe] - match(probe, slice(None))[2]) * len(targets)
        if saving < _WORTHWHILE * costs.sum():
            return NO_LINKS, costs

        # Compare each target with the sources around it in an order of similarity.
        nearest: np.ndarray = np.zeros(len(targets), np.int64)
        if len(sources) > _WINDOW:
            both = np.concatenate([seen, details(planes, targets)])
            order = similarity_order(leading_coordinates(both.reshape(len(both), -1)))
            is_source = order < len(sources)
            targets = targets[order[~is_source] - len(sources)]
            nearest = np.cumsum(is_source)[~is_source]
            sources, seen = sources[order[is_source]], seen[order[is_source]]

        def match_range(start: int, stop: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            first = max(0, min(nearest[(start + stop) // 2] - _WINDOW // 2, len(sources) - _WINDOW))
            return match(targets[start:stop], slice(first, first + _WINDOW))

        found = over_rows(match_range, len(targets), rows=256)
    chosen, weights, linked_costs = (np.concatenate(part) for part in zip(*found, strict=True))
    with_links = costs.copy()
    with_links.ravel()[targets] = linked_costs
    links = Links(targets.repeat(_ROUNDS), chosen.ravel(), weights.ravel())
    links = links[links.weights != 0]
    return links[np.argsort(links.targets, kind="stable")], with_links


def _pursue(
    left: np.ndarray, costs: np.ndarray, seen: np.ndarray, sources: np.ndarray, step: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Matching pursuit. Return each patch's sources and weights (0 for none), and its new cost."""
    atoms = seen.reshape(len(seen), -1)
    norms = np.sqrt(np.einsum("ij,ij->i", atoms, atoms)) + np.float32(1e-3)
    chosen, weights = np.zeros((2, len(left), _ROUNDS), np.int64)
    costs, active = costs.copy(), np.arange(len(left))
    for count in range(_ROUNDS):
        overlap = left.reshape(len(left), -1) @ atoms.T / norms
        best = np.abs(overlap).argmax(axis=1)
        weight = overlap[np.arange(len(left)), best] / norms[best]
        weight = np.rint(UNIT * weight).clip(-MAX_WEIGHT, MAX_WEIGHT)
        left = left - (weight / UNIT)[:, None, None, None] * seen[best]
        cost = transform.block_costs(_as_planes(left), PLAIN, partition.KNEE * step)[0]
        cost += (count + 1) * _LINK_COST
        pays = (cost < costs[active]) & (weight != 0)
        active, left = active[pays], left[pays]
        costs[active], weights[active, count] = cost[pays], weight[pays]
        chosen[active, count] = sources[best[pays]]
        if len(active) == 0:
            break
    return chosen, weights, costs


def _as_planes(patches: np.ndarray) -> np.ndarray:
    """Lay patches side by side."""
    return np.ascontiguousarray(patches.transpose(1, 2, 0, 3)).reshape(patches.shape[1], 8, -1)


def _as_decoded(patches: np.ndarray, step: float) -> np.ndarray:
    """Return patches much as the decoder will see them."""
    shapes = np.full((1, len(patches)), PLAIN, np.uint8)
    levels = quantizer.quantize(transform.forward(_as_planes(patches), shapes), step)
    planes = transform.backward(quantizer.dequantize(levels, step), shapes)
    return details(planes, np.arange(len(patches)))
