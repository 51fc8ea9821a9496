"""Run the kernels on thin pictures and odd graphs. With bounds checked, a stray index raises.

NUMBA_BOUNDSCHECK=1 python -m tests.runtime.odd_sizes
"""

import warnings

import numpy as np
import pytest

import patchsample as ps
from patchsample.runtime.compiling import kernel
from patchsample.runtime.simd import load, store

SHAPES = [(1, 2), (1, 97), (97, 1), (2, 33), (3, 3), (17, 15), (64, 65)]


@kernel
def copy_vector(x, source, target):
    store(x, target, load(x, source, 4))


def check_that_vectors_are_checked():
    x = np.arange(8.0)
    copy_vector(x, 4, 0)
    assert x.tolist() == [4, 5, 6, 7, 4, 5, 6, 7]
    for source, target in [(-1, 0), (5, 0), (0, -1), (0, 5)]:
        with pytest.raises(IndexError):
            copy_vector(x, source, target)


def fill_pictures(rng):
    for shape in SHAPES:
        picture = rng.random((*shape, 2), np.float32)
        rows, columns = np.indices(shape)
        scattered = rng.random(shape) < 0.8
        far_corner = rows + columns > sum(shape) / 3
        for mask in (scattered, far_corner, np.ones(shape, bool)):
            mask[0, 0] = False
            mask[-1, -1] = True
            for options in ({}, {"classes": True}, {"guide": picture}, {"gamma": 1}):
                assert np.isfinite(ps.fill(picture, mask, **options)).all()
            chosen = ps.select_pixels(picture, int(mask.sum()), mask)
            assert sorted(chosen.tolist()) == np.argwhere(mask).tolist()


def rebuild_graphs(rng):
    # The largest is searched by descent and solved by iterating. The columns overrun a block.
    for n, values in [(1, 256), (2, 256), (50, 1), (8501, 256)]:
        graph = ps.knn_graph(rng.integers(values, size=(n, 9), dtype=np.uint8), 17)
        p = ps.estimate_distribution(graph, 1, signals=17, order=5, rng=rng).p
        draw = ps.sample(p, n, rng=rng)
        assert ps.solve(graph, draw, rng.random((n, 17))).converged


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    check_that_vectors_are_checked()
    fill_pictures(np.random.default_rng(0))
    rebuild_graphs(np.random.default_rng(0))
