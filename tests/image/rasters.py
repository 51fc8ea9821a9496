"""GeoTIFFs for the tests, which GDAL writes and reads, and a stand-in for the fill."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio

from patchsample.image.rewrite import encode_stack
from patchsample.image.stack import load_stack

HEIGHT = 45
WIDTH = 70
HOLE = (slice(10, 20), slice(25, 40))
PLACE = {"crs": "EPSG:32612", "transform": rasterio.Affine(30, 0, 330_000, 0, -30, 4_810_000)}

without_a_place = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")


def terrain(dtype="f4", bands=1, seed=0):
    """Values from 10 to 110, with the bands first."""
    return np.random.default_rng(seed).uniform(10, 110, (bands, HEIGHT, WIDTH)).astype(dtype)


def hole():
    marked = np.zeros((HEIGHT, WIDTH), bool)
    marked[HOLE] = True
    return marked


def create(path, values, **options):
    """Return an open dataset that holds the values."""
    count, height, width = values.shape
    profile = {"driver": "GTiff", "count": count, "height": height, "width": width}
    dataset = rasterio.open(path, "w", dtype=values.dtype, **profile | PLACE | options)
    dataset.write(values)
    return dataset


def read(path, **options):
    with rasterio.open(path) as dataset:
        return dataset.read(**options)


def report(path):
    """All that GDAL says of a raster, apart from its values."""
    with rasterio.open(path) as dataset:
        bands = dataset.indexes
        domains = [None, *dataset.tag_namespaces(), "IMAGE_STRUCTURE"]
        points, points_crs = dataset.gcps
        found = {
            "profile": dict(dataset.profile, nodata=repr(dataset.nodata)),
            "tags": {
                name: dataset.tags(ns=name) for name in domains if name != "DERIVED_SUBDATASETS"
            },
            "band tags": [dataset.tags(band) for band in bands],
            "band structure": [dataset.tags(band, ns="IMAGE_STRUCTURE") for band in bands],
            "overviews": [dataset.overviews(band) for band in bands],
            "points": ([(p.row, p.col, p.x, p.y, p.z) for p in points], points_crs),
            "rpcs": dataset.rpcs and dataset.rpcs.to_dict(),
            "nodata": repr(dataset.nodatavals),
            "files": len(dataset.files),
        }
        names = "scales offsets units descriptions colorinterp mask_flag_enums block_shapes dtypes"
        found |= {name: getattr(dataset, name) for name in names.split()}
        if dataset.colorinterp[0].name == "palette":
            found["palette"] = dataset.colormap(1)
    return found


def refill(source, output, value=7, where=None, left_out=None, **changes):
    """Write a file again with one value where it is missing, or `where`. Return the warnings."""
    stack = load_stack(source)
    pages = []
    for page in stack.pages:
        values = page.picture.values.copy()
        marked = page.missing if where is None else where[..., None]
        kept_missing = None if left_out is None else left_out[..., None]
        if marked is not None:
            marked = marked if kept_missing is None else marked & ~kept_missing
            values[np.broadcast_to(marked, values.shape)] = value
        picture = replace(page.picture, values=values)
        pages.append(replace(page, picture=picture, missing=kept_missing, **changes))
    files, warnings = encode_stack(stack, pages, Path(output).name)
    assert list(files)[-1] == Path(output).name
    for name, data in files.items():
        Path(output).with_name(name).write_bytes(data)
    return warnings


def stored(path):
    """The first page's values as we read them, with the bands first."""
    return np.moveaxis(load_stack(path).pages[0].picture.interleaved(), -1, 0)


def declared(path):
    """What the first page declares missing, with the bands first."""
    return np.moveaxis(load_stack(path).pages[0].missing, -1, 0)
