"""Fill in each group of bands on its graph alone, and use a trial only to measure the error.

This serves scattered samples, which `compress --keep pixels` fills in the same way, and fills with
γ, which smooth the known pixels too.
"""

import numpy as np

from patchsample.pixels.candidates import Method
from patchsample.pixels.figures import Figures, sample_depths
from patchsample.pixels.filling import fill_alone, fill_with_guide
from patchsample.pixels.levels import PyramidLevel, pyramid
from patchsample.pixels.masks import has_voids, is_line, is_scattered
from patchsample.pixels.mixing import trial_errors
from patchsample.pixels.scales import Scale
from patchsample.pixels.scene import Scene
from patchsample.pixels.trials import make_trial
from patchsample.pixels.trust import trust_in_graph
from patchsample.runtime.progress import Progress, parts

# Bands are unlike if one's squared error is this many times another's.
_UNLIKE_RATIO = 64


def is_plain_samples(scene: Scene) -> bool:
    """Return whether a scene is scattered samples, with no guide and no other band to help."""
    if scene.guide is not None or len(scene.groups) > 1:
        return False
    [group] = scene.groups
    # The 8-bit samples of `compress` must always fill in to the reconstruction that was reported
    # with them. They have voids where the picture is flat, and on a line they may come in runs.
    if scene.values.dtype == np.uint8:
        return is_line(group.known) or is_scattered(group.known)
    return is_scattered(group.known) and not has_voids(group.known, group.wanted)


def may_have_unlike_bands(scene: Scene) -> bool:
    """Return whether `has_unlike_bands` is worth asking."""
    # As in `is_plain_samples`, 8-bit samples keep the fill that `compress` reports.
    return scene.values.shape[2] > 1 and scene.values.dtype != np.uint8


def has_unlike_bands(scale: Scale, figures: Figures) -> bool:
    """Return whether the figures of `fill_on_graph` show a band far smoother than another.

    The rough band has then shaped the graph, and a mixture will serve the smooth one better.
    """
    errors = figures.errors[scale.highs > scale.lows]
    return len(errors) > 1 and bool(errors.max() > _UNLIKE_RATIO * errors.min())


def fill_on_graph(
    scene: Scene,
    scale: Scale,
    gamma: float | None,
    out: np.ndarray,
    progress: Progress,
    *,
    measure: bool,
) -> Figures:
    """Write the wanted values to `out`, with `gamma` the known ones too.

    The figures are mean squared errors, in units. Without `measure` they are unknown.
    """
    trust = 1.0
    for group, report in zip(scene.groups, parts(progress, len(scene.groups)), strict=True):
        values = scene.values[..., group.bands]
        own_scale = scale.of_bands(group.bands)
        levels = pyramid(own_scale.level(values, group.known))
        if scene.guide is not None:
            guide = PyramidLevel.in_units(scene.guide, np.ones_like(group.known))
            filled = fill_with_guide(levels, guide, gamma, report)
        else:
            if gamma is None:
                trust = trust_in_graph(levels, fill_alone)
            filled = fill_alone(levels, trust, gamma, progress=report)

        changed = group.wanted[..., None]
        if gamma is not None:
            # An extreme value was cut off for the fill, so it stays as it is.
            changed = changed | (group.known[..., None] & ~own_scale.are_extreme(values))
        if gamma is not None or not (group.known | group.wanted).all() or scale.has_extremes():
            filled = np.where(changed, filled, out[..., group.bands])
        out[..., group.bands] = filled

    figures = Figures.unknown(scene.values.shape[2])
    if not measure or not scene.wanted.any():
        return figures
    method = Method.GRAPH if scene.guide is None else Method.GUIDED
    trial = make_trial(scene, scale, filled=out)
    all_errors = trial_errors(trial, scale, [method], [trust] * len(scene.groups), gamma)
    for number, errors in all_errors.items():
        figures.enter(
            bands=scene.bands[number],
            hidden=errors.hidden,
            real_counts=sample_depths(scene, number),
            losses=errors.by_method[method] ** 2,
            baseline_losses=errors.baseline**2,
        )
    return figures
