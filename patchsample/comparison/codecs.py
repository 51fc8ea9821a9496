"""The archive beside JPEG, WebP and AVIF, in whole files."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image, features

from patchsample.archive.decoder import decode
from patchsample.archive.encoder import Encoder, step_for
from patchsample.image import metrics
from patchsample.image.picture import Picture
from patchsample.image.read import pillow_unguarded

OURS = "patchsample"


@dataclass(frozen=True)
class Codec:
    """Turns a quality from 1 to 100 into a file of one picture, and that file into pixels."""

    name: str
    encode: Callable[[float], bytes]
    decode: Callable[[bytes], np.ndarray]
    qualities: Sequence[float]


@dataclass(frozen=True)
class Point:
    """One file, and how close its picture is to the original."""

    codec: str
    quality: float
    bytes: int
    bpp: float
    psnr_db: float
    ssim: float


def archive_codec(encoder: Encoder, name: str = OURS) -> Codec:
    """Return our own codec."""
    return Codec(
        name,
        lambda quality: encoder.encode(step_for(quality)),
        lambda data: decode(data, np.inf).values,
        (8, 17, 25, 38, 50, 62, 75, 84),
    )


def pillow_codec(picture: Picture, name: str, kind: str, **options: Any) -> Codec:
    """Return one of Pillow's codecs."""
    image = picture.to_pil()

    def encode(quality: float) -> bytes:
        buffer = io.BytesIO()
        image.save(buffer, kind, quality=round(quality), **options)
        return buffer.getvalue()

    def read(data: bytes) -> np.ndarray:
        with pillow_unguarded():
            return np.atleast_3d(np.asarray(Image.open(io.BytesIO(data)).convert(image.mode)))

    usual = {"JPEG": (3, 7, 14, 25, 45, 70, 85, 94), "WEBP": (0, 4, 12, 28, 50, 75, 86, 94)}
    return Codec(name, encode, read, usual.get(kind, (6, 18, 30, 42, 54, 66, 78, 88)))


def peers(picture: Picture) -> list[Codec]:
    """Return the usual codecs, apart from any that cannot hold this picture or is not built in."""
    side, found = max(picture.width, picture.height), []
    if side <= 65500:
        found.append(pillow_codec(picture, "JPEG", "JPEG", optimize=True))
    if side <= 16383 and features.check("webp"):
        found.append(pillow_codec(picture, "WebP", "WEBP", method=6))
    if side <= 16384 and features.check("avif"):
        found.append(pillow_codec(picture, "AVIF", "AVIF"))
    return found


def measure(codec: Codec, quality: float, original: np.ndarray) -> tuple[Point, np.ndarray]:
    """Encode and decode once. Return the figures, and the pixels."""
    data = codec.encode(quality)
    pixels = codec.decode(data)
    found, bpp = metrics.measure(original, pixels), 8 * len(data) / original[..., 0].size
    return Point(codec.name, quality, len(data), bpp, found.psnr_db, found.ssim), pixels


def interpolate(curve: Sequence[Point], bpp: Any, figure: str) -> np.ndarray:
    """Return a figure of one codec at other sizes, linear in log bytes. NaN is out of its range."""
    curve = sorted(curve, key=lambda point: point.bpp)
    sizes, values = (
        np.log([point.bpp for point in curve]),
        [getattr(point, figure) for point in curve],
    )
    return np.interp(np.log(bpp), sizes, values, left=np.nan, right=np.nan)


def quality_for(codec: Codec, size: int) -> int:
    """Return the whole quality whose file is nearest to `size` bytes."""
    low, high, sizes = 0, 100, {}
    while low <= high:
        quality = (low + high) // 2
        sizes[quality] = len(codec.encode(quality))
        low, high = (quality + 1, high) if sizes[quality] < size else (low, quality - 1)
    return min(sizes, key=lambda quality: abs(sizes[quality] - size))
