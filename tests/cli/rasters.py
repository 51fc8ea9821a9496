"""Terrain with a hole, and GeoTIFFs of it that rasterio writes and reads."""

import numpy as np
import rasterio
from rasterio.transform import Affine

ROWS, COLUMNS = np.indices((64, 64))
TERRAIN = (900 + 3 * COLUMNS + 40 * np.sin(ROWS / 9) * np.cos(COLUMNS / 11)).astype(np.float32)
HOLE = np.hypot(ROWS - 30, COLUMNS - 34) < 4.8
COLLAR = COLUMNS < 10
NO_DATA = -9999
PLACE = {"crs": "EPSG:32612", "transform": Affine(30, 0, 500_000, 0, -30, 4_000_000)}


def damaged(where=HOLE, value=NO_DATA, values=TERRAIN):
    return np.where(where, value, values).astype(values.dtype)


def create(path, bands, **options):
    """Write bands, and return the dataset still open."""
    bands = np.reshape(bands, (-1, *np.shape(bands)[-2:]))
    count, height, width = bands.shape
    dataset = rasterio.open(
        path, "w", "GTiff", width, height, count, dtype=bands.dtype, **PLACE | options
    )
    dataset.write(bands)
    return dataset


def save(path, bands, **options):
    create(path, bands, **options).close()


def read(path):
    """Return the bands, masked where GDAL says that they are missing."""
    with rasterio.open(path) as dataset:
        bands = dataset.read(masked=True)
    bands = np.ma.masked_array(bands, np.ma.getmaskarray(bands))
    return bands[0] if len(bands) == 1 else bands


def assert_filled(values, where=HOLE, truth=TERRAIN, within=1.0):
    assert not np.ma.is_masked(values[..., where])
    assert np.abs(values[..., where] - truth[..., where].astype(float)).max() < within
