import numpy as np
import pytest

from patchsample.pixels import pieces
from patchsample.pixels.scene import Scene
from patchsample.runtime.progress import silent
from tests.pixels.scenes import holes

SHAPE = (400, 500)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_VALUES", 20_000)


@pytest.mark.parametrize("seed", range(6))
def test_each_wanted_value_comes_back_to_its_own_place(seed):
    rng = np.random.default_rng(seed)
    planes = [holes([seed, band], SHAPE, rng.choice([4, 20, 90]), 6) for band in range(2)]
    wanted = np.dstack(planes) | (rng.random((*SHAPE, 2)) < rng.choice([0, 1e-4, 0.3]))
    values = rng.random(wanted.shape) + 1
    out = np.zeros_like(values)
    scene = Scene.of(values, ~wanted, wanted)
    pieces.over_pieces(lambda piece, _: piece.values, scene, out, silent)
    np.testing.assert_array_equal(out, values * wanted)


def test_work_is_done_only_around_the_holes():
    wanted = holes(0, SHAPE, 10, 12)[..., None]
    found = pieces.cut_into_pieces(Scene.of(np.zeros(wanted.shape), ~wanted, wanted))
    assert sum(np.prod(piece.sheet.shape) for piece in found) < 0.1 * wanted.size
