"""Fill in a scene with the mixture of methods that does best on held-out pixels."""

from dataclasses import replace
from functools import partial

import numpy as np

from patchsample.pixels.candidates import Candidates, Method, methods_for
from patchsample.pixels.figures import Figures, Hidden, sample_depths
from patchsample.pixels.filling import fill_alone
from patchsample.pixels.levels import pyramid
from patchsample.pixels.masks import is_scattered
from patchsample.pixels.pieces import over_pieces
from patchsample.pixels.recipes import Errors, Recipe, choose_recipes
from patchsample.pixels.scales import Scale
from patchsample.pixels.scene import Scene
from patchsample.pixels.trials import Trial, make_trial
from patchsample.pixels.trust import trust_in_graph
from patchsample.runtime.parallel import thread_map
from patchsample.runtime.progress import Progress

# A spline is solved until its steps are this share of the median held-out error. That is
# taken up to this depth, or wide holes would set it for the narrow ones.
_PRECISION = 0.15
_SHALLOW = 4
# In a trial that error is not known yet, so this share of the nearest pixel's error stands for it.
_PRECISION_IN_A_TRIAL = 0.003


def fill_by_mixture(scene: Scene, scale: Scale, out: np.ndarray, progress: Progress) -> Figures:
    """Write the wanted values to `out`. The figures are mean squared errors, in units."""
    trial = make_trial(scene, scale)
    methods = methods_for(trial.scene)
    trusts = _trusts(scene, scale)
    all_errors = trial_errors(trial, scale, methods, trusts)
    recipes = choose_recipes(scene, methods, all_errors)
    precisions = [0.0] * len(scene.groups)
    for number, errors in all_errors.items():
        is_shallow = errors.hidden.depths <= max(_SHALLOW, errors.hidden.depths.min())
        precisions[number] = _PRECISION * _median_size(errors.of(recipes[number])[is_shallow])

    def fill(piece: Scene, report: Progress) -> np.ndarray:
        piece = replace(piece, values=scale.to_units(piece.values))
        candidates = Candidates(piece, scale, trusts, precisions)
        filled = np.empty(piece.values.shape, out.dtype)
        for number, group in enumerate(piece.groups):
            if group.wanted.any():
                mixed = _mix(candidates, number, recipes[number])
                rows, columns = np.nonzero(group.wanted)
                bands = np.arange(filled.shape[2])[group.bands]
                values = scale.of_bands(bands).from_units(mixed, out.dtype)
                filled[rows[:, None], columns[:, None], bands] = values
            report((number + 1) / len(piece.groups))
        return filled

    over_pieces(fill, scene, out, progress)

    figures = Figures.unknown(scene.values.shape[2])
    for number, errors in all_errors.items():
        figures.enter(
            bands=scene.bands[number],
            hidden=errors.hidden,
            real_counts=sample_depths(scene, number),
            losses=errors.of(recipes[number]) ** 2,
            baseline_losses=errors.baseline**2,
        )
    return figures


def trial_errors(
    trial: Trial,
    scale: Scale,
    methods: list[Method],
    trusts: list[float],
    gamma: float | None = None,
) -> dict[int, Errors]:
    """Fill in a trial by each method. Return the errors by the number of each group with any."""
    scene = replace(trial.scene, values=scale.to_units(trial.scene.values))
    truths = {}
    baselines = {}
    precisions = [0.0] * len(scene.groups)
    for number, group in enumerate(scene.groups):
        if group.wanted.any():
            values = scene.values[..., group.bands]
            truths[number] = values[group.wanted]
            baselines[number] = scene.nearest[number].fill(values)[group.wanted] - truths[number]
            precisions[number] = _PRECISION_IN_A_TRIAL * _median_size(baselines[number])
    candidates = Candidates(scene, scale, trusts, precisions, gamma)

    def errors_of(number: int) -> Errors:
        fills = thread_map(partial(candidates.fill, number), methods)
        by_method = {
            method: filled - truths[number] for method, filled in zip(methods, fills, strict=True)
        }
        return Errors(Hidden.of(trial, number), by_method, baselines[number])

    return {number: errors_of(number) for number in truths}


def _median_size(errors: np.ndarray) -> float:
    """Return the median size of the errors, in the band where it is least."""
    return float(np.median(np.abs(errors), axis=0).min())


def _trusts(scene: Scene, scale: Scale) -> list[float]:
    """Return each group's trust in its graph. Only scattered samples can tell it."""
    trusts = [1.0] * len(scene.groups)
    for number, group in enumerate(scene.groups):
        if group.wanted.any() and is_scattered(group.known):
            level = scale.of_bands(group.bands).level(scene.values[..., group.bands], group.known)
            trusts[number] = trust_in_graph(pyramid(level), fill_alone)
    return trusts


def _mix(candidates: Candidates, number: int, recipe: Recipe) -> np.ndarray:
    """Return the wanted values of a group, as its recipe fills them in."""
    scene = candidates.scene
    weights = recipe.at(scene.nearest[number].depths(scene.groups[number].wanted))

    def weighted_fill(method: Method) -> np.ndarray:
        return recipe.by_band(weights[method]) * candidates.fill(number, method)

    used = [method for method in weights if weights[method].any()]
    return np.sum(thread_map(weighted_fill, used), axis=0)
