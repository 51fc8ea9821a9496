"""Read a picture file, and say clearly why if that cannot be done."""

import io
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from threading import RLock
from typing import Any

import numpy as np
from PIL import Image, TiffImagePlugin, UnidentifiedImageError

from patchsample.errors import InputError
from patchsample.files.storage import read_head
from patchsample.image import files, profiles
from patchsample.image.convert import depth_warning, from_array, from_pil
from patchsample.image.limits import MAX_MEGAPIXELS, check_size
from patchsample.image.picture import Picture

_guard_lock = RLock()


@contextmanager
def pillow_unguarded() -> Iterator[None]:
    """Lift Pillow's own size limit, for pictures that are checked against ours."""
    with _guard_lock:
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def decode_picture(data: bytes, max_megapixels: float = MAX_MEGAPIXELS) -> Picture:
    """Return the first picture in the bytes of a file."""
    kind = _prepare(data)
    try:
        with pillow_unguarded(), warnings.catch_warnings(action="ignore"):
            return _decode(data, kind, max_megapixels)
    except (InputError, MemoryError):
        raise
    except UnidentifiedImageError as error:
        raise InputError(f"damaged {kind} file: its header cannot be read") from error
    except Exception as error:  # Each decoder has errors of its own.
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"truncated or damaged {kind} file ({cause})") from error


def pixel_count(path: Path) -> int:
    """Return the size of a picture from its header, or 0 if that cannot be read."""
    with (
        suppress(Exception),
        pillow_unguarded(),
        warnings.catch_warnings(action="ignore"),
        Image.open(path, formats=[_prepare(read_head(path))]) as image,
    ):
        return image.width * image.height
    return 0


def _prepare(head: bytes) -> str:
    """Return the format of a file, with Pillow ready to open it."""
    kind = files.format_of(head)
    if kind == "HEIF":
        from pi_heif import register_heif_opener

        register_heif_opener()
    return kind


def _decode(data: bytes, kind: str, max_megapixels: float) -> Picture:
    try:
        image: Any = Image.open(io.BytesIO(data), formats=[kind])
    except UnidentifiedImageError:
        if kind == "TIFF":
            return _decode_deep_tiff(data, max_megapixels)
        raise
    check_size(image.width, image.height, max_megapixels)
    notes = _frame_warnings(getattr(image, "n_frames", 1))
    bits = 8

    if kind == "PNG":
        Image.open(io.BytesIO(data), formats=[kind]).verify()  # Loading skips the checksums.
        bits = data[24]
        image = _mend_png(image, data)
    elif isinstance(image, TiffImagePlugin.TiffImageFile):
        if (image.tag_v2.get(254) == 1 and 330 in image.tag_v2) or data[8:12] == b"CR\2\0":
            raise InputError("a camera raw file, of which only a preview can be read: develop it")
        bits = max(image.tag_v2.get(TiffImagePlugin.BITSPERSAMPLE, (1,)))
        planar = image.tag_v2.get(TiffImagePlugin.PLANAR_CONFIGURATION) == 2
        sample = (image.tag_v2.get(TiffImagePlugin.SAMPLEFORMAT, (1,))[0], bits)
        # Pillow garbles deep colour in separate planes, and the sign of uint32 and of int8.
        if (bits > 8 and planar and len(image.getbands()) > 1) or sample in ((1, 32), (2, 8)):
            return _decode_deep_tiff(data, max_megapixels)
    elif kind == "PPM" and image.mode != "1":
        arguments = image.tile[0][3]
        largest = arguments[-1] if image.tile[0][0].startswith("ppm") else 0
        bits = 16 if image.mode == "I" or largest > 255 else 8
    elif kind in ("AVIF", "HEIF"):
        bits, is_grey = _describe_heif(image, data, notes)
        if is_grey and image.mode.startswith("RGB"):
            image = image.convert(image.mode.replace("RGB", "L"))

    deep_grey = image.mode.startswith("I;16") or (image.mode == "I" and kind != "TIFF")
    picture = from_pil(image, 2**bits - 1 if deep_grey and bits > 8 else None)
    if kind == "TIFF" and bits > 8 and image.tag_v2.get(262) == 0:
        picture = replace(picture, pixels=255 - picture.pixels)  # White is zero.
    if bits > 8 and not any("bit depth" in note for note in picture.warnings):
        notes.append(depth_warning(bits))
    return replace(picture, warnings=(*picture.warnings, *notes))


def _frame_warnings(count: int) -> list[str]:
    return [f"only the first of {count} frames or pages was used"] if count > 1 else []


def _mend_png(image: Any, data: bytes) -> Image.Image:
    """Correct the kinds of PNG whose greyness or transparent colour Pillow loses."""
    bits, colour_type = data[24], data[25]
    key = image.info.get("transparency")
    if (bits, colour_type) == (16, 4) and image.mode == "RGBA":
        return image.convert("LA")
    if colour_type == 0 and bits in (2, 4) and key is not None and key < 2**bits:
        image.info["transparency"] = key * 255 // (2**bits - 1)  # The pixels are scaled too.
    if (bits, colour_type) == (16, 2) and key is not None:
        # Pillow keeps the high bytes. Read as little-endian, the same file gives the low ones.
        low: Any = Image.open(io.BytesIO(data), formats=["PNG"])
        low.tile = [tile._replace(args="RGB;16L") for tile in low.tile]
        values = np.asarray(image).astype(np.uint16) << 8 | np.asarray(low)
        del image.info["transparency"]
        image.putalpha(Image.fromarray((values != key).any(axis=2)))
    return image


def _describe_heif(image: Image.Image, data: bytes, notes: list[str]) -> tuple[int, bool]:
    """Return a HEIC or AVIF's bit depth and whether it is grey, and fill in a profile it names."""
    header = data[: data.find(b"mdat")] if b"colr" in data[: data.find(b"mdat")] else data[:65536]
    if named := re.search(rb"colrnclx(....)", header, re.DOTALL):
        primaries, transfer = struct.unpack(">HH", named[1])
        if transfer in (16, 18):
            notes.append("the high dynamic range is not tone-mapped, so the colours will look flat")
        if primaries in (9, 12) and not image.info.get("icc_profile") and image.mode[0] == "R":
            image.info["icc_profile"] = profiles.matrix_profile(profiles.PRIMARIES[primaries])
    items = re.findall(rb"pixi\0\0\0\0([\1-\4].)", header, re.DOTALL)  # Channels, and bits.
    is_grey = bool(items) and all(item[0] == 1 for item in items)
    return image.info.get("bit_depth") or (items[0][1] if items else 8), is_grey


def _decode_deep_tiff(data: bytes, max_megapixels: float) -> Picture:
    """Read the TIFF files that Pillow does not: colour in floats or wide integers, above all."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as tiff:
        page, pages = tiff.pages.first, len(tiff.pages)
        check_size(page.imagewidth, page.imagelength, max_megapixels)
        if page.photometric not in (0, 1, 2) or page.samplesperpixel > 4 or page.imagedepth > 1:
            raise InputError("this TIFF is neither a grey nor an RGB picture: convert it to one")
        try:
            array = page.asarray()
        except (ImportError, KeyError, ValueError) as error:
            if "imagecodecs" not in str(error):
                raise
            raise InputError("this TIFF's compression needs: pip install imagecodecs") from None
        scaled = from_array(np.moveaxis(array, 0, -1) if page.axes[0] == "S" else array)
        if page.photometric == 0:  # White is zero.
            scaled = replace(scaled, pixels=255 - scaled.pixels)
        image = scaled.to_pil()
        image.info["icc_profile"] = page.tags.valueof("InterColorProfile")
        image.getexif()[274] = int(page.tags.valueof("Orientation", 1))
    notes = _frame_warnings(pages)
    picture = from_pil(image)
    return replace(picture, warnings=(*scaled.warnings, *picture.warnings, *notes))
