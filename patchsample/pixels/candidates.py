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


_FROM_OWN_BANDS = (Method.GRAPH, Method.HARMONIC, Method.BIHARMONIC, Method.STIFF)
FROM_OTHER_BANDS = (Method.BANDS_AND_GRAPH, Method.BANDS_AND_SPLINE)
# These methods read more than the group's own bands.
HELPED_METHODS = (Method.GUIDED, *FROM_OTHER_BANDS)
# If most pixels lie deeper than this, the stiff spline is slow, and much like the biharmonic one.
_STIFF_DEPTH = 8


def methods_for(scene: Scene) -> list[Method]:
    """Return the methods that are worth trying on the scene of a trial."""
    methods = list(_FROM_OWN_BANDS)
    pairs = zip(scene.groups, scene.nearest, strict=True)
    depths = np.concatenate([nearest.depths(group.wanted) for group, nearest in pairs])
    if np.count_nonzero(depths > _STIFF_DEPTH) > len(depths) / 2:
        methods.remove(Method.STIFF)
    if scene.guide is not None:
        methods.append(Method.GUIDED)
    if len(scene.groups) > 1:
        methods += FROM_OTHER_BANDS
    return methods


class Candidates:
    """Makes the fills of a `scene` whose values and guide are in units.

    `trusts` has each group's trust in its graph, and `precisions` how closely its splines need to
    be solved. With `gamma`, the fills on a graph smooth the known pixels too.
    """

    def __init__(
        self,
        scene: Scene,
        scale: Scale,
        trusts: list[float],
        precisions: list[float],
        gamma: float | None = None,
    ) -> None:
        self.scene = scene
        self._limits = scale.to_units(np.array([scale.lows, scale.highs]))
        self._gamma = gamma
        self._trusts = trusts
        self._precisions = precisions
        # Several methods may ask for one of these at once, and then wait for the first to make it.
        self._predictions: np.ndarray | None = None
        self._predictions_lock = Lock()
        self._plate: tuple[int, np.ndarray] | None = None
        self._plate_lock = Lock()

    def fill(self, number: int, method: Method) -> np.ndarray:
        """Return the wanted values of the group with this number, within the known range."""
        group = self.scene.groups[number]
        filled = self._fill(number, method)[group.wanted]
        return filled.clip(*self._limits[:, group.bands])

    def _fill(self, number: int, method: Method) -> np.ndarray:
        group = self.scene.groups[number]
        values = self.scene.values[..., group.bands]
        if method is Method.GRAPH:
            return self._on_graph(number, values)
        if method is Method.HARMONIC:
            return self._by_spline(number, values, splines.HARMONIC)
        if method is Method.BIHARMONIC:
            return self._thin_plate(number)
        if method is Method.STIFF:
            # The thin plate is a good first guess.
            start = self._thin_plate(number)
            precision = self._precisions[number]
            return splines.fill_with_spline(start, group.known, splines.STIFF, precision)
        if method is Method.GUIDED:
            assert self.scene.guide is not None
            guide = PyramidLevel.in_units(self.scene.guide, np.ones_like(group.known))
            levels = pyramid(PyramidLevel.in_units(values, group.known))
            return fill_with_guide(levels, guide, self._gamma)

        prediction = self._predicted()[..., group.bands]
        if method is Method.BANDS_AND_GRAPH:
            return prediction + self._on_graph(number, values - prediction)
        return prediction + self._by_spline(number, values - prediction, splines.BIHARMONIC)

    def _on_graph(self, number: int, values: np.ndarray) -> np.ndarray:
        levels = pyramid(PyramidLevel.in_units(values, self.scene.groups[number].known))
        return fill_alone(levels, self._trusts[number], self._gamma)

    def _by_spline(self, number: int, values: np.ndarray, penalty: splines.Penalty) -> np.ndarray:
        start = self.scene.nearest[number].fill(values)
        known = self.scene.groups[number].known
        return splines.fill_with_spline(start, known, penalty, self._precisions[number])

    def _thin_plate(self, number: int) -> np.ndarray:
        """Return a group's biharmonic fill. Only that of the latest group is kept."""
        with self._plate_lock:
            if self._plate is None or self._plate[0] != number:
                values = self.scene.values[..., self.scene.bands[number]]
                self._plate = (number, self._by_spline(number, values, splines.BIHARMONIC))
            return self._plate[1]

    def _predicted(self) -> np.ndarray:
        with self._predictions_lock:
            if self._predictions is None:
                self._predictions = predictions(self.scene)
            return self._predictions
