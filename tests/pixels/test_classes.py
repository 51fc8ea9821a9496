import numpy as np
import pytest
from scipy import ndimage

from tests.pixels.scenes import fill, holes, terrain

COVER = np.argmax([terrain(seed, exponent=2.6) for seed in range(4)], axis=0)
MASKS = {
    "holes": holes(0, COVER.shape, 12, 40),
    "scattered": np.random.default_rng(0).random(COVER.shape) < 0.8,
}


@pytest.mark.parametrize("name", MASKS)
def test_a_vote_beats_the_nearest_pixel_and_the_held_out_rates_tell_by_how_much(name):
    mask = MASKS[name]
    classes = np.array([1, 9, 200, 2**63 - 1])[COVER]
    filled = fill(classes, mask, classes=True)
    assert set(filled.values.ravel()) == set(classes.ravel())

    nearest = classes[tuple(ndimage.distance_transform_edt(mask, return_indices=True)[1])]
    ours = np.mean((filled.values[..., 0] != classes)[mask])
    theirs = np.mean((nearest != classes)[mask])
    assert ours < theirs
    assert filled.held_out[0].error == pytest.approx(ours, rel=0.3)
    assert filled.held_out[0].baseline == pytest.approx(theirs, rel=0.3)


def test_colours_as_classes_are_never_mixed():
    palette = np.array([[255, 0, 0], [255, 255, 0], [0, 255, 0], [0, 0, 255]], np.uint8)
    filled = fill(palette[COVER], MASKS["holes"], classes=True).values
    assert set(map(tuple, filled.reshape(-1, 3))) == set(map(tuple, palette))
