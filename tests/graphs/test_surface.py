"""Surfaces through readings, against dense kriging and against fields that are known."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

import patchsample as ps
from patchsample.graphs.places.smoothness import Smoothness, fit_smoothness
from patchsample.graphs.places.space import as_places
from patchsample.graphs.places.surface import Surfaces, can_fit_surface
from patchsample.runtime.progress import silent
from tests.graphs.layouts import LAYOUTS, places_of

ONE_QUANTITY = np.zeros(1, int)


def surface(places, nodes, readings, smoothness=None):
    draw = ps.Draw(nodes, np.full(len(nodes), 1 / len(places.points)))
    surfaces = Surfaces(places, nodes)
    values = readings[:, None]
    fitted = [smoothness] if smoothness else surfaces.fit(draw, values, ONE_QUANTITY)
    return surfaces.decode(draw, values, fitted, silent).ravel()


def gaussian_field(points, rng, scale=0.3, noise=0.05):
    """Return a draw of a Matérn 3/2 field with noise, and its covariance."""
    r = 3**0.5 * cdist(points, points) / scale
    covariance = (1 + r) * np.exp(-r) + noise**2 * np.eye(len(points))
    return np.linalg.cholesky(covariance) @ rng.standard_normal(len(points)), covariance


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_mesh_gives_what_kriging_with_its_variogram_gives():
    rng = np.random.default_rng(0)
    places = as_places(rng.random((200, 2)), on_sphere=False)
    y = gaussian_field(places.points, rng)[0][:40]
    smoothness = Smoothness(length=0.1, gamma=0.01, direction=None)

    r = cdist(places.points, places.points[:40]).clip(1e-12) / smoothness.length
    kernel = -(np.log(r / 2) + special.k0(r) + np.euler_gamma) / (2 * np.pi)
    system = np.ones((41, 41))
    system[:40, :40] = kernel[:40] + smoothness.gamma * np.eye(40)
    system[40, 40] = 0
    *weights, mean = np.linalg.solve(system, [*y, 0])

    result = surface(places, np.arange(40), y, smoothness)
    np.testing.assert_allclose(result[:40], y)
    assert rms(result[40:] - kernel[40:] @ weights - mean) < 0.05 * y.std()


@pytest.mark.parametrize("noise", [0.05, 0.6])
def test_the_error_is_near_that_of_kriging_which_knows_the_true_covariance(noise):
    ours = []
    best = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        points = rng.random((400, 2))
        z, covariance = gaussian_field(points, rng, noise=noise)
        result = surface(as_places(points, on_sphere=False), np.arange(80), z[:80])
        kriged = covariance[:, :80] @ np.linalg.solve(covariance[:80, :80], z[:80])
        ours.append(rms((result - z)[80:]))
        best.append(rms((kriged - z)[80:]))
    assert np.mean(ours) < 1.1 * np.mean(best)


def test_the_direction_of_a_ridge_is_found():
    points = np.random.default_rng(0).random((100, 2))
    ridges = np.sin(9 * points[:, 0] - 9 * points[:, 1])
    (fitted,) = fit_smoothness(points, ridges[:, None], ONE_QUANTITY)
    assert fitted.direction == 45


@pytest.mark.parametrize("layout", sorted(set(LAYOUTS) - {"a volume", "boreholes"}))
def test_any_places_give_a_constant_and_a_slope_back(layout):
    places = places_of(layout)
    nodes = np.random.default_rng(0).permutation(len(places.points))[:80]
    assert can_fit_surface(places, nodes)
    np.testing.assert_allclose(surface(places, nodes, np.full(80, -7.0)), -7)

    slope = LAYOUTS[layout][:, 0] - LAYOUTS[layout][:, 1] / 3
    errors = np.abs(surface(places, nodes, slope[nodes]) - slope)
    assert np.quantile(errors, 0.9) < 0.03 * np.ptp(slope[nodes])


def test_an_amount_stays_at_or_above_zero():
    places = places_of("scattered")
    rain = np.maximum(places.points[:, 0], 0)
    assert surface(places, np.arange(60), rain[:60]).min() == 0
