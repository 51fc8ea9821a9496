"""Give each band a mixture of methods, from the errors of a trial.

The bands of a group share one mixture, which keeps the colours of a photo together. But the
roughest bands decide it, and it may suit a smooth one badly. Such a band gets another.
"""

from dataclasses import dataclass

import numpy as np

from patchsample.pixels.candidates import Method
from patchsample.pixels.figures import Hidden
from patchsample.pixels.masks import is_scattered
from patchsample.pixels.scene import Group, Scene
from patchsample.pixels.weighing import FEWEST_WINDOWS, Evidence, Mixture, weigh

# A band leaves its group's mixture if one method alone has at most this share of the mixture's
# squared error there, and at most this share of what it has in the group as a whole.
_SHARE_TO_LEAVE = 0.7


@dataclass(frozen=True, eq=False)
class Recipe:
    """The `mixtures` of a group. `numbers` says which one each band takes, if there are several."""

    mixtures: list[Mixture]
    numbers: np.ndarray | None = None

    def at(self, depths: np.ndarray) -> dict[Method, np.ndarray]:
        """Return each method's weights, with a row for each depth and a column for each mixture."""
        weights: dict[Method, np.ndarray] = {}
        for number, mixture in enumerate(self.mixtures):
            for method, row in zip(mixture.methods, mixture.at(depths), strict=True):
                if method not in weights:
                    weights[method] = np.zeros((len(depths), len(self.mixtures)))
                weights[method][:, number] = row
        return weights

    def by_band(self, weights: np.ndarray) -> np.ndarray:
        """Turn a column for each mixture into one for each band, or one for all bands."""
        return weights if self.numbers is None else weights[:, self.numbers]


@dataclass(frozen=True, eq=False)
class Errors:
    """The errors of one group's hidden pixels, each of shape (pixels, bands) and in units."""

    hidden: Hidden
    by_method: dict[Method, np.ndarray]
    baseline: np.ndarray

    def of(self, recipe: Recipe) -> np.ndarray:
        """Return the errors of a recipe."""
        errors = np.zeros(self.baseline.shape)
        for method, weights in recipe.at(self.hidden.depths).items():
            errors += recipe.by_band(weights) * self.by_method[method]
        return errors

    def losses(self, errors: np.ndarray) -> np.ndarray:
        """Return each band's sum of the squares of some errors, weighted as the real holes are."""
        weights = self.hidden.shares * self.hidden.weights
        return np.einsum("p,pb,pb->b", weights, errors, errors)

    def holes_in(self, group: Group) -> float:
        """Return how many holes like those of a window the group really has."""
        return self.hidden.holes_in(int(np.count_nonzero(group.wanted)))


def choose_recipes(
    scene: Scene, methods: list[Method], all_errors: dict[int, Errors]
) -> list[Recipe]:
    """Return each group's recipe. A group with little evidence of its own follows the others."""
    if not all_errors:
        untried = Method.GRAPH if scene.guide is None else Method.GUIDED
        return [Recipe([Mixture.of(untried)])] * len(scene.groups)

    evidence = {
        number: Evidence.of(list(errors.by_method.values()), errors.hidden)
        for number, errors in all_errors.items()
    }
    own = {
        number: _own_recipe(scene.groups[number], errors, evidence[number])
        for number, errors in all_errors.items()
        if len(evidence[number].products) >= FEWEST_WINDOWS
    }

    wanting = [number for number, group in enumerate(scene.groups) if group.wanted.any()]
    if all(number in own for number in wanting):
        # The other groups have nothing to fill, so any mixture will do for them.
        common = own[wanting[0]].mixtures[0]
    else:
        holes = sum(errors.holes_in(scene.groups[number]) for number, errors in all_errors.items())
        common = weigh(methods, Evidence.pooled(list(evidence.values())), holes)
    return [own.get(number, Recipe([common])) for number in range(len(scene.groups))]


def _own_recipe(group: Group, errors: Errors, evidence: Evidence) -> Recipe:
    """Return a mixture for the whole group, and others for the bands that it suits badly."""
    methods = list(errors.by_method)
    real_holes = errors.holes_in(group)
    has_samples = is_scattered(group.known)
    mixtures = [weigh(methods, evidence, real_holes, has_samples)]
    n_bands = errors.baseline.shape[1]
    if n_bands == 1:
        return Recipe(mixtures)

    # Find each band's best method. It may have lost in the group only because it was a risk.
    shared = errors.losses(errors.of(Recipe(mixtures)))
    alone = np.array([errors.losses(errors.by_method[method]) for method in methods])
    best = alone.argmin(axis=0)
    least = alone.min(axis=0)
    beats_the_mixture = least < _SHARE_TO_LEAVE * shared
    in_the_group = alone.sum(axis=1)[best]
    differs_from_the_group = least * shared.sum() < _SHARE_TO_LEAVE * shared * in_the_group
    leaves = beats_the_mixture & differs_from_the_group
    if not leaves.any():
        return Recipe(mixtures)

    # The bands with the same best method share a mixture, so that hundreds need only a few.
    numbers = np.zeros(n_bands, int)
    for index in np.unique(best[leaves]):
        bands = np.flatnonzero(leaves & (best == index))
        # Scale their errors alike, or again the roughest would decide.
        sizes = np.sqrt(shared[bands])
        scaled = [errors.by_method[method][:, bands] / sizes for method in methods]
        numbers[bands] = len(mixtures)
        mixtures.append(weigh(methods, Evidence.of(scaled, errors.hidden), real_holes, has_samples))
    return Recipe(mixtures, numbers)
