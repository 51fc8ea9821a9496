import numpy as np
import pytest

from patchsample.pixels.scanning.lattice import lattice
from patchsample.pixels.scanning.route import short_route


def length(points):
    return np.linalg.norm(np.diff(points, axis=0), axis=1).sum()


def nearest_neighbour_length(points, start):
    left = np.delete(points, start, axis=0)
    tour = [points[start]]
    while len(left):
        nearest = np.square(left - tour[-1]).sum(axis=1).argmin()
        tour.append(left[nearest])
        left = np.delete(left, nearest, axis=0)
    return length(np.array(tour))


def pixels_of(kind, m, rng):
    if kind == "lattice":
        return lattice(300, 1000, m)
    if kind == "random":
        return rng.choice(300_000, m, replace=False)
    if kind == "one column":
        return 1000 * rng.choice(3000, m, replace=False)
    centres = rng.integers(20, 280, (5, 2))
    points = centres[rng.integers(5, size=m)] + rng.integers(-20, 20, (m, 2))
    return np.unique(points @ (1000, 1))


@pytest.mark.parametrize("kind", ["lattice", "random", "one column", "clusters"])
@pytest.mark.parametrize("m", [1, 2, 5, 40, 900])
def test_a_route_visits_each_pixel_and_is_short(kind, m):
    rng = np.random.default_rng(m)
    indices = pixels_of(kind, m, rng)
    route = short_route(indices, 1000)
    assert sorted(route @ (1000, 1)) == sorted(indices)
    for start in rng.integers(len(route), size=3):
        assert length(route) <= 1.3 * nearest_neighbour_length(route, start)


def test_each_step_of_a_long_route_goes_to_the_nearest_pixel_that_is_left():
    route = short_route(pixels_of("clusters", 900, np.random.default_rng(0)), 1000)
    for step in range(len(route) - 1):
        squared = np.square(route[step + 1 :] - route[step]).sum(axis=1)
        assert squared[0] == squared.min()
