"""The archive beside JPEG, WebP and AVIF, in whole files."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import features

from patchsample.archive.decoder import decode
from patchsample.archive.encoder import Encoder, step_for
from patchsample.image import metrics
from patchsample.image.picture import Picture
from patchsample.image.read import decode_8bit

OURS = "patchsample"

# Each codec has its own scale of quality. These steps give files of roughly the same sizes.
_ARCHIVE_QUALITIES = (8, 17, 25, 38, 50, 62, 75, 84)
_PILLOW_QUALITIES = {
    "JPEG": (3, 7, 14, 25, 45, 70, 85, 94),
    "WEBP": (0, 4, 12, 28, 50, 75, 86, 94),
    "AVIF": (6, 18, 30, 42, 54, 66, 78, 88),
}
_MAX_QUALITY = 100

# A codec refuses a picture with a longer side than this.
_MAX_JPEG_SIDE = 65500
_MAX_WEBP_SIDE = 16383
_MAX_AVIF_SIDE = 16384

_SLOWEST_WEBP_METHOD = 6  # The slowest method gives the smallest files.


@dataclass(frozen=True)
class Codec:
    """A codec is bound to one picture.

    `encode` turns a quality of up to 100 into a file, and `decode` turns that file into pixels.
    `qualities` are the ones that make up its curve.
    """

    name: str
    encode: Callable[[float], bytes]
    decode: Callable[[bytes], np.ndarray]
    qualities: Sequence[float]


@dataclass(frozen=True)
class Point:
    """A point gives the size of one file, and how close its picture is to the original.

    The fields are the columns of `codecs.csv`. `bpp` is the size in bits a pixel.
    """

    codec: str
    quality: float
    bytes: int
    bpp: float
    psnr_db: float
    ssim: float


def archive_codec(encoder: Encoder, name: str = OURS) -> Codec:
    """Return our own codec."""

    def write(quality: float) -> bytes:
        return encoder.encode(step_for(quality))

    def read(data: bytes) -> np.ndarray:
        # We have just written the file, so it needs no limit on its size.
        return decode(data, max_megapixels=np.inf).values

    return Codec(name, encode=write, decode=read, qualities=_ARCHIVE_QUALITIES)


def pillow_codec(picture: Picture, name: str, kind: str, **options: Any) -> Codec:
    """Return one of Pillow's codecs. `kind` is Pillow's name for the format."""
    image = picture.to_pil()

    def write(quality: float) -> bytes:
        buffer = io.BytesIO()
        image.save(buffer, kind, quality=round(quality), **options)
        return buffer.getvalue()

    def read(data: bytes) -> np.ndarray:
        # We have just written the file, so it needs no limit on its size.
        decoded = decode_8bit(data, max_megapixels=np.inf).to_pil()
        # WebP stores a grey picture as RGB, so convert back to the original's mode.
        return np.atleast_3d(np.asarray(decoded.convert(image.mode)))

    return Codec(name, encode=write, decode=read, qualities=_PILLOW_QUALITIES[kind])


def peers(picture: Picture) -> list[Codec]:
    """Return the usual codecs, apart from any that cannot hold this picture or is not built in."""
    longer_side = max(picture.width, picture.height)
    usable = []
    if longer_side <= _MAX_JPEG_SIDE:
        usable.append(pillow_codec(picture, "JPEG", kind="JPEG", optimize=True))
    if longer_side <= _MAX_WEBP_SIDE and features.check("webp"):
        usable.append(pillow_codec(picture, "WebP", kind="WEBP", method=_SLOWEST_WEBP_METHOD))
    if longer_side <= _MAX_AVIF_SIDE and features.check("avif"):
        usable.append(pillow_codec(picture, "AVIF", kind="AVIF"))
    return usable


def measure(codec: Codec, quality: float, original: np.ndarray) -> tuple[Point, np.ndarray]:
    """Encode and decode once. Return the figures, and the decoded pixels."""
    data = codec.encode(quality)
    pixels = codec.decode(data)
    scores = metrics.measure(original, pixels)
    height, width = original.shape[:2]
    point = Point(
        codec=codec.name,
        quality=quality,
        bytes=len(data),
        bpp=8 * len(data) / (height * width),
        psnr_db=scores.psnr_db,
        ssim=scores.ssim,
    )
    return point, pixels


def sweep(codec: Codec, original: np.ndarray) -> list[Point]:
    """Return the codec's curve, with a point for each of its qualities."""
    curve = []
    for quality in codec.qualities:
        point, _pixels = measure(codec, quality, original)
        curve.append(point)
    return curve


def interpolate(curve: Sequence[Point], bpp: Any, metric: str) -> np.ndarray:
    """Return a curve's "psnr_db" or "ssim" at other sizes, or NaN outside the curve's range.

    The metric is taken to be linear in the logarithm of the size.
    """
    by_size = sorted(curve, key=lambda point: point.bpp)
    log_sizes = np.log([point.bpp for point in by_size])
    values = [getattr(point, metric) for point in by_size]
    # Never extrapolate: a codec may be unable to write a file of that size at all.
    return np.interp(np.log(bpp), log_sizes, values, left=np.nan, right=np.nan)


def quality_for(codec: Codec, size: int) -> int:
    """Return the whole-numbered quality whose file is nearest to `size` bytes."""
    # Files grow with the quality, so a bisection ends by trying those on each side of the size.
    sizes = {}
    low = 0
    high = _MAX_QUALITY
    while low <= high:
        quality = (low + high) // 2
        sizes[quality] = len(codec.encode(quality))
        if sizes[quality] < size:
            low = quality + 1
        else:
            high = quality - 1
    return min(sizes, key=lambda quality: abs(sizes[quality] - size))
