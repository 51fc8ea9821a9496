"""What GDAL declares of a raster, in two tags of a TIFF file or in an .aux.xml file beside it.

The XML is edited as text, so all else stays byte for byte.
"""

import re
from dataclasses import dataclass, field, replace
from xml.etree import ElementTree

import numpy as np

from patchsample.image.metadata.directories import Block

METADATA_TAG = 42112
NODATA_TAG = 42113

# GDAL takes a float for the no-data value if it lies within this share of it.
_TOLERANCE = 4 * float(np.finfo(np.float32).eps)
# The largest float32 is a common no-data value, and is often written with only six digits.
_FLOAT32_MAX = float(np.finfo(np.float32).max)
_TOLERANCE_AT_MAX = 1e-5

_STATISTICS = r"STATISTICS_\w+"
_OF_LOSSY_CODING = r"MAX_Z_ERROR\w*|WEBP_LEVEL|JXL_\w+|COMPRESSION_REVERSIBILITY"
_RESAMPLING = r"OVR_RESAMPLING_ALG|OVERVIEW_RESAMPLING|resampling"


@dataclass(frozen=True)
class NoData:
    """The values that stand for no data, by band from 0.

    With `needs_all_bands`, a pixel is missing only where every band has its value.
    """

    values: dict[int, float] = field(default_factory=dict)
    needs_all_bands: bool = False

    def find(self, samples: np.ndarray) -> np.ndarray | None:
        """Return where samples of shape (height, width, bands) are no data, if any can be."""
        if not self.values:
            return None
        found = np.zeros(samples.shape, bool)
        for band in range(samples.shape[2]):
            value = as_type(self.values.get(band), samples.dtype)
            if value is not None:
                found[..., band] = _matches(samples[..., band], value)
        if self.needs_all_bands:
            return np.asarray(found.all(axis=2, keepdims=True))
        return found

    def avoid(self, samples: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """Return the samples with those that are not `missing` moved just off the no-data value."""
        found = self.find(samples)
        if found is None:
            return samples
        clashes = np.broadcast_to(found & ~missing, samples.shape)
        if not clashes.any():
            return samples
        moved = samples.copy()
        for band in range(samples.shape[2]):
            value = as_type(self.values.get(band), samples.dtype)
            if value is not None and np.isfinite(value):
                moved[..., band][clashes[..., band]] = _neighbour(value, samples[..., band])
        return moved


def is_float32_max(value: float) -> bool:
    """Say whether a number is the largest or the lowest float32, to the digits that tools print."""
    return abs(abs(value) / _FLOAT32_MAX - 1) < _TOLERANCE_AT_MAX


def _matches(samples: np.ndarray, value: np.generic) -> np.ndarray:
    if samples.dtype.kind != "f" or np.isinf(value):
        return samples == value
    if np.isnan(value):
        return np.isnan(samples)
    size = abs(value.item())
    tolerance = size * (_TOLERANCE_AT_MAX if is_float32_max(size) else _TOLERANCE)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.abs(samples - value) <= tolerance


def _neighbour(value: np.generic, samples: np.ndarray) -> float:
    """Return the nearest number that is not taken for `value`, on the side where the data lie."""
    number = value.item()
    has_larger = (samples > value).any()
    is_all_zero = number == 0 and samples.min() == 0  # An unsigned type has nothing below 0.
    direction = 1 if has_larger or is_all_zero else -1
    if samples.dtype.kind != "f":
        return number + direction
    limits = np.finfo(samples.dtype)
    step = max(abs(number) * max(2 * _TOLERANCE, float(limits.eps)), float(limits.tiny))
    return number + direction * step


def as_type(value: float | None, dtype: np.dtype) -> np.generic | None:
    """Return a no-data value in the type of the samples, or None if no sample can have it."""
    if value is None or dtype.kind == "b":
        return None
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        if largest < abs(value) < largest * (1 + _TOLERANCE_AT_MAX):  # It was rounded up in print.
            value = largest if value > 0 else -largest
        return None if largest < abs(value) < np.inf else dtype.type(value)
    limits = np.iinfo(dtype)
    is_held = limits.min <= value <= limits.max and value == int(value)
    return dtype.type(int(value)) if is_held else None


def _number(text: str | None) -> float | None:
    """Return the number in a text. A whole one stays an int, which holds all 64 bits."""
    text = (text or "").strip("\0 \t\r\n").replace(",", ".")
    try:
        return int(text) if re.fullmatch(r"[+-]?\d{1,20}", text) else float(text)
    except ValueError:
        # Old builds for Windows wrote NaN as 1.#QNAN or -1.#IND.
        return np.nan if "#QNAN" in text or "#IND" in text else None


def nodata_in_tags(tags: Block) -> float | None:
    """Return the value in a page's no-data tag, which holds for all its bands."""
    return _number(tags.content(NODATA_TAG).decode("latin-1"))


def read_nodata(tags: Block | None, aux: ElementTree.Element | None, bands: int) -> NoData:
    """Return the no-data values of a page. As in GDAL, an .aux.xml file outranks the tags."""
    # A no-data colour has a value for each band, and outranks the values of single bands.
    colour = item(tags.content(METADATA_TAG), "NODATA_VALUES") if tags else None
    if aux is not None:
        colour = aux.findtext("Metadata/MDI[@key='NODATA_VALUES']", colour)
    numbers = [_number(word) for word in (colour or "").split()]
    if len(numbers) >= bands and None not in numbers:
        return NoData(dict(enumerate(numbers[:bands])), needs_all_bands=True)  # type: ignore[arg-type]

    values = {}
    in_tags = nodata_in_tags(tags) if tags else None
    for band in range(bands):
        value = None
        if aux is not None:
            value = _number(aux.findtext(f"PAMRasterBand[@band='{band + 1}']/NoDataValue"))
        if value is None:
            value = in_tags
        if value is not None:
            values[band] = value
    return NoData(values)


def with_band_inserted(nodata: NoData, band: int) -> NoData:
    """Return the no-data values for samples that have one more band, such as alpha, at `band`."""
    moved = {old if old < band else old + 1: value for old, value in nodata.values.items()}
    return replace(nodata, values=moved)


def names_classes(aux: ElementTree.Element | None) -> bool:
    """Say whether an .aux.xml file gives names to the values of a band."""
    return aux is not None and aux.find("PAMRasterBand/CategoryNames") is not None


def _item_pattern(names: str) -> re.Pattern[bytes]:
    """Return the pattern of some items, with their line. The tag and .aux.xml spell them apart."""
    start = rf"""[ \t]{{0,16}}<(?:Item name|MDI key)=["'](?:{names})["'][^<>]*"""
    return re.compile((start + r"(?:/>|>([^<>]*)</(?:Item|MDI)>)\r?\n?").encode())


def item(xml: bytes, names: str) -> str | None:
    """Return the text of the first item whose name matches a pattern."""
    found = _item_pattern(names).search(xml)
    return (found[1] or b"").decode(errors="replace") if found else None


def without_statistics(xml: bytes) -> bytes:
    """Return the XML without the statistics and histograms, which new values make untrue."""
    xml = _item_pattern(_STATISTICS).sub(b"", xml)
    # An element ends before the next of its name, which keeps the search linear.
    histograms = rb"[ \t]{0,16}<Histograms>(?:(?!<Histograms>).)*?</Histograms>\r?\n?"
    return re.sub(histograms, b"", xml, flags=re.DOTALL)


def without_bands(xml: bytes) -> bytes:
    """Return an .aux.xml file without what it says of single bands."""
    band = rb"[ \t]{0,16}<PAMRasterBand\b(?:(?!<PAMRasterBand).)*?</PAMRasterBand>\r?\n?"
    return re.sub(band, b"", xml, flags=re.DOTALL)


def says_lossy(xml: bytes) -> bool:
    """Say whether the XML records that the samples were compressed with loss."""
    largest_error = _number(item(xml, "MAX_Z_ERROR"))
    return item(xml, "COMPRESSION_REVERSIBILITY") == "LOSSY" or bool(largest_error)


def without_coding(xml: bytes) -> bytes:
    """Return the XML without its record of how the samples were compressed."""
    return _item_pattern(_OF_LOSSY_CODING).sub(b"", xml)


def resamples_by_picking(xml: bytes) -> bool:
    """Say whether the XML records that the overviews hold picked values, and no means."""
    return (item(xml, _RESAMPLING) or "").lower().startswith(("near", "mode"))


def describe(xml: bytes) -> list[str]:
    """Return in words what the items of a TIFF's tag hold, apart from what is made anew."""
    xml = _item_pattern(_RESAMPLING).sub(b"", without_coding(without_statistics(xml)))
    words = {
        "SCALE": "scale",
        "OFFSET": "offset",
        "UNITTYPE": "units",
        "DESCRIPTION": "band names",
        "COLORINTERP": "band roles",
    }
    names = re.findall(r'<Item name="([^"<>]*)"', xml.decode("latin-1"))
    return list(dict.fromkeys(words.get(name, "GDAL metadata") for name in names))
