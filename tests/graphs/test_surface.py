"""Surfaces through readings, against dense kriging and against fields that are known."""

import numpy as np
import pytest
from scipy import integrate, special
from scipy.spatial.distance import cdist

import patchsample as ps
from patchsample.graphs.places import surface as surface_module
from patchsample.graphs.places.smoothness import fit_smoothness
from patchsample.graphs.places.space import as_places
from patchsample.graphs.places.surface import Surfaces, can_fit_surface
from patchsample.graphs.places.variogram import ORDERS, Smoothness, variogram
from patchsample.runtime.progress import silent
from tests.graphs.layouts import LAYOUTS, places_of

ONE_QUANTITY = np.zeros(1, int)


def surface(places, nodes, readings, smoothness=None):
    draw = ps.Draw(nodes, np.full(len(nodes), 1 / len(places.points)))
    surfaces = Surfaces(places, nodes)
    values = readings[:, None]
    fitted = [smoothness] if smoothness else surfaces.fit(draw, values, ONE_QUANTITY)
    return surfaces.decode(draw, values, fitted, np.arange(len(places.points)), silent).ravel()


def gaussian_field(points, rng, scale=0.3, noise=0.05):
    """Return a draw of a Matérn 3/2 field with noise, and its covariance."""
    r = 3**0.5 * cdist(points, points) / scale
    covariance = (1 + r) * np.exp(-r) + noise**2 * np.eye(len(points))
    return np.linalg.cholesky(covariance) @ rng.standard_normal(len(points)), covariance


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.fixture(params=["exact", "summed on a mesh", "solved on a mesh"])
def way(request, monkeypatch):
    """Make small problems go the way of large ones."""
    if request.param == "summed on a mesh":
        monkeypatch.setattr(surface_module, "_MAX_PAIRS", 0)
    if request.param == "solved on a mesh":
        monkeypatch.setattr(surface_module, "MAX_EXACT_NODES", 0)
    return request.param


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("r", [0.1, 1, 4])
def test_the_variogram_is_that_of_the_penalty(order, r):
    def integrand(k):
        return (1 - special.j0(k * r)) / (k * (1 + k**2) ** order) / (2 * np.pi)

    expected = integrate.quad(integrand, 0, 1000, limit=2000)[0]
    assert variogram(r, order) == pytest.approx(expected, rel=1e-3)


def test_each_way_gives_what_kriging_with_the_variogram_gives(way):
    rng = np.random.default_rng(0)
    places = as_places(rng.random((200, 2)), on_sphere=False)
    y = gaussian_field(places.points, rng)[0][:40]
    smoothness = Smoothness(order=1, length=0.1, gamma=0.01, direction=None)

    r = cdist(places.points, places.points[:40]).clip(1e-12) / smoothness.length
    kernel = -(np.log(r / 2) + special.k0(r) + np.euler_gamma) / (2 * np.pi)
    system = np.ones((41, 41))
    system[:40, :40] = kernel[:40] + smoothness.gamma * np.eye(40)
    system[40, 40] = 0
    *weights, mean = np.linalg.solve(system, [*y, 0])

    result = surface(places, np.arange(40), y, smoothness)
    np.testing.assert_allclose(result[:40], y)
    tolerance = 1e-9 if way == "exact" else 0.05
    assert rms(result[40:] - kernel[40:] @ weights - mean) < tolerance * y.std()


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


def test_a_smooth_field_gets_a_higher_order_than_a_rough_one():
    rng = np.random.default_rng(0)
    points = rng.random((80, 2))
    smooth = np.sin(4 * points[:, 0]) * np.cos(3 * points[:, 1])
    rough = np.linalg.cholesky(np.exp(-cdist(points, points))) @ rng.standard_normal(80)
    fitted = fit_smoothness(points, np.column_stack([smooth, rough]), np.arange(2))
    assert [smoothness.order for smoothness in fitted] == [3, 1]


@pytest.mark.parametrize("shift", [0, 1e-7])
def test_stations_that_are_listed_twice_do_not_hide_the_noise(shift):
    rng = np.random.default_rng(0)
    points = rng.random((60, 2))
    readings = points[:, :1] + 0.2 * rng.standard_normal((60, 1))
    (once,) = fit_smoothness(points, readings, ONE_QUANTITY)
    (twice,) = fit_smoothness(
        np.vstack([points, points[:20] + shift]), np.vstack([readings, readings[:20]]), ONE_QUANTITY
    )
    assert twice.gamma == pytest.approx(once.gamma, rel=0.3)


def test_the_direction_of_a_ridge_is_found():
    points = np.random.default_rng(0).random((100, 2))
    ridges = np.sin(9 * points[:, 0] - 9 * points[:, 1])
    (fitted,) = fit_smoothness(points, ridges[:, None], ONE_QUANTITY)
    assert fitted.direction == 45


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_places_give_a_constant_and_a_slope_back(layout, way):
    places = places_of(layout)
    nodes = np.random.default_rng(0).permutation(len(places.points))[:60]
    if places.space == "volume" and way != "exact":
        assert not can_fit_surface(places, nodes)
        return
    assert can_fit_surface(places, nodes)
    np.testing.assert_allclose(surface(places, nodes, np.full(60, -7.0)), -7)

    slope = LAYOUTS[layout][:, 0] - LAYOUTS[layout][:, 1] / 3
    errors = np.abs(surface(places, nodes, slope[nodes]) - slope)
    assert np.quantile(errors, 0.9) < 0.03 * np.ptp(slope[nodes])


def test_an_amount_stays_at_or_above_zero():
    places = places_of("scattered")
    rain = np.maximum(places.points[:, 0], 0)
    assert surface(places, np.arange(60), rain[:60]).min() == 0
