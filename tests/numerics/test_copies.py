import numpy as np
import pytest

from patchsample.numerics import copies


@pytest.mark.parametrize("dimensions", [3, 4])
@pytest.mark.parametrize("all_hashes_collide", [False, True])
def test_groups_hold_identical_points_and_no_others(dimensions, all_hashes_collide, monkeypatch):
    if all_hashes_collide:
        monkeypatch.setattr(copies, "_hashes", lambda rows: np.zeros(len(rows), np.uint64))
    points = np.random.default_rng(0).integers(0, 5, (300, dimensions), np.uint8)
    first, group = copies.group_copies(points)
    _, expected_first = np.unique(points, axis=0, return_index=True)
    np.testing.assert_array_equal(first, np.sort(expected_first))
    np.testing.assert_array_equal(points[first][group], points)
