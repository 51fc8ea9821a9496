"""Fill in a raster of classes, with classes that occur around each hole.

The known pixels on all sides of a missing one vote. That gives smoother borders than the nearest
known pixel alone, which draws every stray pixel on the rim of a hole out into a ray.
"""

from dataclasses import replace

import numpy as np

from patchsample.pixels.figures import Figures, Hidden, sample_depths
from patchsample.pixels.kernels.nearest import vote
from patchsample.pixels.nearest import Nearest
from patchsample.pixels.pieces import over_pieces
from patchsample.pixels.scene import Scene
from patchsample.pixels.trials import make_trial
from patchsample.runtime.progress import Progress


def _ring(radius: float, count: int) -> np.ndarray:
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.sin(angles), np.cos(angles)])


# Voters are sought from these offsets, which are multiples of the missing pixel's depth.
_PROBES = np.vstack([_ring(0, 1), _ring(0.7, 8), _ring(1.2, 12)])


def fill_classes(scene: Scene, out: np.ndarray, progress: Progress) -> Figures:
    """Write the wanted values to `out`, and return the rates of wrong classes in a trial."""

    def fill(piece: Scene, report: Progress) -> np.ndarray:
        filled = piece.values.copy()
        for group, nearest in zip(piece.groups, piece.nearest, strict=True):
            filled[..., group.bands] = fill_by_vote(piece.values[..., group.bands], nearest)
        return filled

    over_pieces(fill, scene, out, progress)

    figures = Figures.unknown(scene.values.shape[2])
    trial = make_trial(scene, scale=None)
    for number, group in enumerate(trial.scene.groups):
        if not group.wanted.any():
            continue
        values = trial.scene.values[..., group.bands]
        nearest = trial.scene.nearest[number]
        figures.enter(
            bands=group.bands,
            hidden=Hidden.of(trial, number),
            real_counts=sample_depths(scene, number),
            losses=(fill_by_vote(values, nearest) != values)[group.wanted],
            baseline_losses=(nearest.fill(values) != values)[group.wanted],
        )
    figures.mark_wide_holes(scene)
    return replace(
        figures, errors=figures.errors.clip(max=1), baselines=figures.baselines.clip(max=1)
    )


def fill_by_vote(values: np.ndarray, nearest: Nearest) -> np.ndarray:
    """Return a copy of the values, in which each missing pixel has those of a known one."""
    sources = np.empty(len(nearest.rows), np.intp)
    vote(
        rows=nearest.rows,
        columns=nearest.columns,
        offsets=nearest.offsets,
        labels=_labels(values),
        probes=_PROBES,
        voters=np.empty((len(_PROBES), 2), np.intp),
        tallies=np.empty(len(_PROBES)),
        out=sources,
    )
    out = values.copy()
    out[nearest.rows, nearest.columns] = values[np.divmod(sources, values.shape[1])]
    return out


def _labels(values: np.ndarray) -> np.ndarray:
    """Return a number for each pixel, which two pixels share if they are equal in every band."""
    labels = np.zeros(values.shape[:2], np.int64)
    for band in range(values.shape[2]):
        if band > 1:
            # Number the labels so far from 0 again, so that the product cannot overflow.
            labels = np.unique(labels, return_inverse=True)[1].reshape(labels.shape)
        classes = np.unique(values[..., band])
        labels = labels * len(classes) + np.searchsorted(classes, values[..., band])
    return labels
