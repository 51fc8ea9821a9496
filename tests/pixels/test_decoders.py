"""The compiled path on one tile, against the formulas in NumPy and against `ps.solve`."""

import networkx
import numpy as np
import pytest
from scipy import ndimage

import patchsample as ps
from patchsample.pixels.decoders import Decoder
from patchsample.pixels.graph import OFFSETS, RADIUS, GraphEstimator, guided_graph
from patchsample.pixels.region import Region
from patchsample.pixels.tiles import tiles_of
from tests.helpers import photo

SHAPE = (37, 45)


def setting(channels, gamma=None, seed=0):
    pixels = np.dstack([photo(*SHAPE, seed), photo(*SHAPE, seed + 9)])[..., :channels].astype(float)
    known = np.random.default_rng(seed).random(SHAPE) < 0.25
    (tile,) = tiles_of(SHAPE, 0)
    region = Region(tile, known, all_free=gamma is not None)
    planes = tile.planes(channels)
    y = tile.planes(channels)
    tile.view(planes)[:] = pixels.transpose(2, 0, 1)
    y[:] = planes * region.known
    return pixels, known, region, planes, Decoder(region, y.copy(), y, gamma)


def as_rows(decoder):
    return decoder.region.tile.view(decoder.x).reshape(len(decoder.x), -1).T


@pytest.mark.parametrize("channels", [1, 3, 5])
@pytest.mark.parametrize("gamma", [None, 0.7])
@pytest.mark.parametrize("guided", [False, True])
def test_decoding_on_the_graph_is_the_papers_decoder(channels, gamma, guided):
    pixels, known, region, planes, decoder = setting(channels, gamma, seed=channels)
    stencil = (
        guided_graph(region, planes)
        if guided
        else GraphEstimator(region, channels)(planes, RADIUS, 2.3)
    )
    for _ in range(12):
        decoder.on_graph(stencil, 100)

    graph, nodes = ps.Graph(stencil.matrix(region.tile)), np.flatnonzero(known)
    least = graph.degrees.min()
    draw = ps.Draw(nodes, least / graph.degrees[nodes])
    exact = ps.solve(graph, draw, pixels[known], (gamma or 1e-9) / least).signal
    np.testing.assert_allclose(as_rows(decoder), exact, atol=0.03)


def test_decoding_on_the_grid_is_the_papers_decoder_with_power_2():
    pixels, known, region, _, decoder = setting(3)
    for _ in range(4):
        decoder.on_grid(region.grid_degrees(), 100)
    grid, nodes = ps.Graph(networkx.grid_2d_graph(*SHAPE)), np.flatnonzero(known)
    exact = ps.solve(grid, ps.Draw(nodes, np.ones(len(nodes))), pixels[known], 1e-9, 2).signal
    np.testing.assert_allclose(as_rows(decoder), exact, atol=0.03)


def test_the_estimated_weights_follow_their_formula():
    pixels, known, region, planes, _ = setting(3)
    found = GraphEstimator(region, 3)(planes, RADIUS, 2.3).matrix(region.tile).toarray()

    def blur(values, sigma):
        return ndimage.gaussian_filter(values, sigma, mode="constant", truncate=2.2, axes=(0, 1))

    soft = blur(pixels, 0.6) / blur(np.ones_like(pixels), 0.6)
    numbers, a = np.arange(known.size).reshape(SHAPE), np.zeros(found.shape)
    for down, right in OFFSETS:
        here = np.s_[: SHAPE[0] - down, max(0, -right) : SHAPE[1] - max(0, right)]
        there = np.s_[down:, max(0, right) : SHAPE[1] + min(0, right)]
        gaps, length = np.zeros(SHAPE), np.hypot(down, right)
        gaps[here] = np.square(soft[here] - soft[there]).mean(axis=2)
        d = blur(gaps, 2.3)[here] + 3 + 0.1 * length**2
        a[numbers[here], numbers[there]] = 1 / (d**2 * length**0.5)
    a += a.T
    share = blur(known.astype(float), 3.5).ravel() + 1e-3
    m = (1 + 0.8 * known.ravel() * (1.001 - share) / share) / a.sum(axis=1) ** 0.75
    np.testing.assert_allclose(found, a * (m + m[:, None]), rtol=1e-3)
