"""`patchsample sample`: from a scan in a file, to the file of its next pixels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.image.limits import check_size
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture
from patchsample.pipeline.incomplete import Incomplete, Marking, read_incomplete
from patchsample.pipeline.sample import Scan
from patchsample.report.wording import counted

_TABLE_SUFFIXES = ("", ".csv", ".txt")
# A mask must come back exactly, so only lossless formats are offered.
_MASK_KINDS = {".png": "PNG", ".tif": "TIFF", ".tiff": "TIFF", ".bmp": "BMP", ".npy": "NPY"}
_WHITE = 255


@dataclass(frozen=True)
class Choice:
    """The bytes of the output, a line that says what they hold, and any warnings."""

    data: bytes
    description: str
    warnings: list[str]


def check_output(output: Path, inputs: list[Path], force: bool) -> None:
    """Raise an error unless the chosen pixels may be written to this file."""
    suffix = output.suffix.lower()
    if suffix not in _TABLE_SUFFIXES and suffix not in _MASK_KINDS:
        raise InputError(
            f"{output}: cannot write {suffix!r}: use .csv for a table, "
            "or .png, .tif or .npy for a mask"
        )
    storage.check_new_file(output, inputs, force)


def sample_file(
    source: Path | None,
    m: int,
    *,
    size: tuple[int, int] | None,
    mask: Path | None,
    marking: Marking,
    exclude: Path | None,
    suffix: str,
    max_megapixels: float,
) -> Choice:
    """Choose m pixels, and return them as a table or as a mask, whichever `suffix` implies.

    `size` is a width and a height. With it, `source` is a table of readings, or None for no scan.
    """
    if source is None:
        assert size is not None
        picture = _empty_scan(size, max_megapixels)
    else:
        picture = read_incomplete(source, mask, marking, size=size, max_megapixels=max_megapixels)
    scan = Scan(picture, exclude, max_megapixels)
    pixels = scan.choose(m)

    if suffix.lower() in _MASK_KINDS:
        levels = np.zeros((*scan.free.shape, 1), np.uint8)
        levels[pixels[:, 0], pixels[:, 1]] = _WHITE
        data, _ = encode_picture(Picture(levels), _MASK_KINDS[suffix.lower()])
    else:
        data = csv_bytes(["row", "column"], pixels.tolist())

    n_measured = int(np.count_nonzero(scan.measured))
    share = 100 * (n_measured + m) / scan.measured.size
    description = (
        f"Chose {counted(m, 'pixel')} beside the {n_measured:,} measured, "
        f"which makes {share:.3g}% of the picture"
    )
    return Choice(data, description, [f"{scan.name}: {warning}" for warning in scan.warnings])


def _empty_scan(size: tuple[int, int], max_megapixels: float) -> Incomplete:
    width, height = size
    check_size(width, height, max_megapixels)
    nothing = np.full((height, width), np.nan, np.float32)
    return read_incomplete(nothing, max_megapixels=max_megapixels)
