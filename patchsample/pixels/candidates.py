"""The fills among which the held-out pixels decide."""

from enum import Enum, auto
from threading import Lock

import numpy as np

from patchsample.pixels import splines
from patchsample.pixels.filling import fill_alone, fill_with_guide
from patchsample.pixels.levels import PyramidLevel, pyramid
from patchsample.pixels.regression import predictions
from patchsample.pixels.scales import Scale
from patchsample.pixels.scene import Scene


class Method(Enum):
    """A way to fill in a group of bands."""

    # On the graph that is estimated from the picture, or on that of the guide.
    GRAPH = auto()
    GUIDED = auto()
    # With one of the splines.
    HARMONIC = auto()
    BIHARMONIC = auto()
    STIFF = auto()
    # From the other bands, with the remainder on its graph or by a biharmonic spline.
    BANDS_AND_GRAPH = auto()
    BANDS_AND_SPLINE = auto()


_PENALTIES = {
    Method.HARMONIC: splines.HARMONIC,
    Method.BIHARMONIC: splines.BIHARMONIC,
    Method.STIFF: splines.STIFF,
}
_OF_REMAINDER = {
    Method.BANDS_AND_GRAPH: Method.GRAPH,
    Method.BANDS_AND_SPLINE: Method.BIHARMONIC,
}


def methods_for(scene: Scene) -> list[Method]:
    """Return the methods that apply to a scene."""
    methods = [Method.GRAPH, *_PENALTIES]
    if scene.guide is not None:
        methods.append(Method.GUIDED)
    if len(scene.groups) > 1:
        methods += _OF_REMAINDER
    return methods


class Candidates:
    """Makes the fills of a `scene` whose values and guide are in units.

    With `gamma`, the fills on a graph smooth the known pixels too.
    """

    def __init__(
        self, scene: Scene, scale: Scale, gamma: float | None = None, trust: float = 1.0
    ) -> None:
        self.scene = scene
        self._limits = scale.to_units(np.array([scale.lows, scale.highs]))
        self._gamma = gamma
        self._trust = trust
        self._predictions: np.ndarray | None = None
        self._lock = Lock()

    def fill(self, number: int, method: Method) -> np.ndarray:
        """Return the wanted values of the group with this number, within the known range."""
        group = self.scene.groups[number]
        values = self.scene.values[..., group.bands]
        if method in _OF_REMAINDER:
            prediction = self._predicted()[..., group.bands]
            filled = prediction + self._fill(values - prediction, number, _OF_REMAINDER[method])
        else:
            filled = self._fill(values, number, method)
        return filled[group.wanted].clip(*self._limits[:, group.bands])

    def _fill(self, values: np.ndarray, number: int, method: Method) -> np.ndarray:
        known = self.scene.groups[number].known
        if method in _PENALTIES:
            start = self.scene.nearest[number].fill(values)
            return splines.fill_with_spline(start, known, _PENALTIES[method])

        levels = pyramid(PyramidLevel.in_units(values, known))
        if method is Method.GRAPH:
            return fill_alone(levels, self._trust, self._gamma)
        assert self.scene.guide is not None
        guide = PyramidLevel.in_units(self.scene.guide, np.ones_like(known))
        return fill_with_guide(levels, guide, self._gamma)

    def _predicted(self) -> np.ndarray:
        # Two methods may ask at once, and the second should wait for the first.
        with self._lock:
            if self._predictions is None:
                self._predictions = predictions(self.scene)
            return self._predictions
