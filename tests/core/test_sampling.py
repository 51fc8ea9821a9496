import numpy as np
import pytest
from scipy import stats

import patchsample as ps

P = np.array([0.5, 0.2, 0.1, 0.08, 0.06, 0.04, 0.02, 0.0])


def test_independent_draws_follow_the_distribution():
    draw = ps.sample(P, 20_000, rng=0)
    counts = np.bincount(draw.nodes, minlength=8)
    assert counts[-1] == 0
    assert stats.chisquare(counts[:-1], 20_000 * P[:-1]).pvalue > 0.001
    np.testing.assert_allclose(draw.probabilities, P[draw.nodes])


@pytest.mark.parametrize("order", [None, [3, 1, 4, 0, 7, 5, 2, 6]])
def test_distinct_draws_follow_the_capped_distribution(order):
    expected = np.r_[1, 1, P[2:] / P[2:].sum() * 2]
    rng, counts = np.random.default_rng(0), np.zeros(8)
    for _ in range(3000):
        draw = ps.sample(P, 4, replace=False, order=order, rng=rng)
        counts[draw.nodes] += 1
    assert counts.sum() == 4 * 3000
    np.testing.assert_allclose(counts / 3000, expected, atol=0.03)
    np.testing.assert_allclose(draw.probabilities * 4, expected[draw.nodes])


@pytest.mark.parametrize("seed", range(30))
def test_exactly_m_distinct_nodes_for_any_distribution(seed):
    rng = np.random.default_rng(seed)
    p = rng.random(50) ** rng.choice([0, 1, 40])
    m = int(rng.choice([1, 49, 50, rng.integers(1, 51)]))
    assert len(set(ps.sample(p / p.sum(), m, replace=False, rng=rng).nodes)) == m


def test_a_stratified_draw_covers_every_stretch_of_the_order():
    order = np.random.default_rng(0).permutation(1000)
    draw = ps.sample(np.full(1000, 1e-3), 100, replace=False, order=order, rng=1)
    assert np.isin(order, draw.nodes).reshape(100, 10).sum(axis=1).tolist() == [1] * 100


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": [0.5, 0.6]}, "sum to 1"),
        ({"p": [1.5, -0.5]}, "negative"),
        ({"p": [np.nan, 1]}, "NaN"),
        ({"m": 0}, "at least 1"),
        ({"m": 8, "replace": False}, "only 7"),
        ({"order": range(8)}, "replace=False"),
        ({"order": [0] * 8, "replace": False}, "once"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ps.InputError, match=message):
        ps.sample(**{"p": P, "m": 2} | arguments)
