"""PNG. The decoder gets only the chunks of the pixels, so that no other can make it refuse."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from patchsample.files.storage import read_head
from patchsample.image.convert import depth_warning, keyed_alpha, split_alpha
from patchsample.image.formats.common import NOT_SQUARE, frame_warnings, open_image, unfinished
from patchsample.image.formats.png.writer import SIGNATURE, XMP_KEYWORD, chunk
from patchsample.image.limits import MAX_METADATA
from patchsample.image.metadata import METRES_PER_INCH, Metadata, plausible_dpi, spaces
from patchsample.image.metadata.photoshop import iptc_in
from patchsample.image.metadata.upright import settle
from patchsample.image.picture import Picture
from patchsample.image.pillow import in_space, samples

_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_SAMPLES = {_GREY: 1, _RGB: 3, _PALETTE: 1, _GREY_ALPHA: 2, _RGBA: 4}
_CRITICAL = (b"IHDR", b"PLTE", b"IDAT")
_TEXT = (b"tEXt", b"zTXt", b"iTXt")
_METRE = 1
_STAMPS = ("Software", "date:", "exif:", "icc:", "Thumb::")  # What tools add unasked.
_RAW_PROFILES = {"exif": "exif", "APP1": "exif", "xmp": "xmp", "iptc": "iptc", "8bim": "iptc"}

Chunks = list[tuple[bytes, memoryview]]


def size(path: Path) -> tuple[int, int]:
    """Return the width and height of a file, without decoding it."""
    return struct.unpack_from(">II", read_head(path), 16)


def read(data: bytes, max_megapixels: float, exact: bool) -> Picture:
    """Return the first picture in a PNG file."""
    notes: list[str] = []
    chunks = list(_chunks(data, notes))
    named = dict(reversed(chunks))  # The first of each name.
    if b"IHDR" not in named or b"IDAT" not in named:
        raise ValueError("it has no pixels")
    picture = _pixels(chunks, named, _metadata(chunks, named, notes), max_megapixels, exact)

    code_points = named.get(b"cICP", b"")
    if len(code_points) == 4:
        picture = _in_named_space(picture, *code_points)
    if b"acTL" in named:
        names = [name for name, _ in chunks]
        hidden = b"fcTL" not in names[: names.index(b"IDAT")]  # A still that is no frame.
        notes += frame_warnings(int.from_bytes(named[b"acTL"][:4]) + hidden)
    return settle(picture, named=b"sRGB" in named or bool(code_points)).with_warnings(*notes)


def _chunks(data: bytes, notes: list[str]) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the names and contents of the chunks that are whole, and of pixels that are cut."""
    at, view = len(SIGNATURE), memoryview(data)
    while (name := data[at + 4 : at + 8]).isalpha() and name != b"IEND":
        end = at + 8 + int.from_bytes(data[at : at + 4])
        if end + 4 > len(data):
            if name == b"IDAT":
                yield name, view[at + 8 : end]
            break
        if zlib.crc32(view[at + 4 : end]) == int.from_bytes(data[end : end + 4]):
            yield name, view[at + 8 : end]
        elif name in _CRITICAL:
            raise ValueError(f"the checksum of its {name.decode()} chunk is wrong")
        elif (note := f"a damaged {name.decode()} chunk was left out") not in notes:
            notes.append(note)
        at = end + 4
    if name != b"IEND":
        notes.append(unfinished("end chunk"))


def _pixels(
    chunks: Chunks,
    named: dict[bytes, memoryview],
    metadata: Metadata,
    max_megapixels: float,
    exact: bool,
) -> Picture:
    bits, colour_type = named[b"IHDR"][8:10]
    wanted = (b"IHDR", b"PLTE", b"tRNS") if colour_type == _PALETTE else (b"IHDR",)
    stream = [content for name, content in chunks if name == b"IDAT"]
    parts = [part for name in wanted if name in named for part in chunk(name, named[name])]
    parts += [part for content in stream for part in chunk(b"IDAT", content)]
    bare = b"".join([SIGNATURE, *parts, *chunk(b"IEND", b"")])
    image = open_image(bare, "PNG", max_megapixels)

    key: Any = None
    if colour_type in (_GREY, _RGB) and len(named.get(b"tRNS", b"")) == 2 * _SAMPLES[colour_type]:
        key = np.frombuffer(named[b"tRNS"], ">u2").astype(int)
        if bits < 8:  # Pillow stretches such pixels to 8 bits.
            key = np.where(key < 2**bits, key * 255 // (2**bits - 1), key)

    is_deep_colour = bits == 16 and colour_type != _GREY
    if is_deep_colour and (exact or key is not None):
        from imagecodecs import png_decode  # Pillow keeps only the high bytes.

        picture = replace(split_alpha(png_decode(bare)), metadata=metadata)
    else:
        picture = samples(image.convert("LA") if colour_type == _GREY_ALPHA else image, metadata)
        _check_rows(image, stream, bits * _SAMPLES[colour_type])
    if key is not None:
        picture = replace(picture, alpha=keyed_alpha(picture.values, key))
    if is_deep_colour and not exact:
        if picture.values.itemsize == 2:
            picture = replace(picture, values=(picture.values >> 8).astype(np.uint8))
        picture = picture.with_warnings(depth_warning(bits))
    return picture


def _check_rows(image: Any, stream: list[memoryview], bits_per_pixel: int) -> None:
    """Raise an error if the pixels end early, where Pillow leaves the last rows at zero."""
    width, height = image.size
    if np.asarray(image.crop((0, max(0, height - 2), width, height))).any(axis=1).any(-1).all():
        return
    passes = [(0, 0, 1, 1)]
    if image.info.get("interlace"):  # Adam7: the first column and row of a pass, and its steps.
        passes = [(0, 0, 8, 8)]
        for step in (8, 4, 2):
            passes += [(step // 2, 0, step, step), (0, step // 2, step // 2, step)]
    missing = 0
    for x, y, across, down in passes:
        if columns := len(range(x, width, across)):
            missing += len(range(y, height, down)) * (1 + -(-columns * bits_per_pixel // 8))
    inflater = zlib.decompressobj()
    for content in stream:
        if missing > 0:
            missing -= len(inflater.decompress(content, missing))
    if missing:
        raise ValueError("its pixels end too soon")


def _in_named_space(picture: Picture, primaries: int, transfer: int, _: int, full: int) -> Picture:
    """Apply a cICP chunk. It outranks a profile, unless it names what no profile of ours holds."""
    metadata = replace(picture.metadata, png_gamma=b"", png_chromaticity=b"")
    if not spaces.from_code_points(primaries, transfer, picture.channels)[1]:
        metadata = replace(metadata, icc_profile=b"")
    return in_space(replace(picture, metadata=metadata), primaries, transfer, bool(full))


def _metadata(chunks: Chunks, named: dict[bytes, memoryview], notes: list[str]) -> Metadata:
    found: dict[str, Any] = _text(chunks, notes)
    if b"eXIf" in named:
        found["exif"] = bytes(named[b"eXIf"])
    if b"iCCP" in named:
        try:
            found["icc_profile"] = _inflate(bytes(named[b"iCCP"]).partition(b"\0")[2][1:])
        except ValueError:
            notes.append("the colour profile was dropped: it is damaged, or over 16 MiB")
    for field, name, length in (("png_gamma", b"gAMA", 4), ("png_chromaticity", b"cHRM", 32)):
        if len(content := named.get(name, b"")) == length and any(content) and b"sRGB" not in named:
            found[field] = bytes(content)
    if len(named.get(b"pHYs", b"")) == 9:
        across, down, unit = struct.unpack(">IIB", named[b"pHYs"])
        if unit == _METRE:
            found["dpi"] = plausible_dpi((across * METRES_PER_INCH, down * METRES_PER_INCH))
        elif across != down:
            notes.append(NOT_SQUARE)
    return Metadata(**found)


def _text(chunks: Chunks, notes: list[str]) -> dict[str, bytes]:
    """Return the EXIF, XMP and IPTC in text chunks, and name the other text in a warning."""
    found, tried = {}, set()
    others: dict[str, None] = {}
    for name, content in chunks:
        if name not in _TEXT:
            continue
        label, _, body = bytes(content).partition(b"\0")
        keyword = label.decode("latin-1")
        raw = _RAW_PROFILES.get(keyword.partition("Raw profile type ")[2])
        field = "xmp" if label == XMP_KEYWORD else raw
        if field and keyword not in tried:
            tried.add(keyword)
            try:
                text = _text_of(name, body)
                if raw:  # ImageMagick's: a name, a length, and the bytes in hexadecimal.
                    text = bytes.fromhex(text.split(None, 2)[2].decode())
                found[field] = iptc_in(text) if text.startswith(b"8BIM") else text
                continue
            except (ValueError, IndexError):
                pass
        if not keyword.startswith(_STAMPS):
            others[repr(keyword[:40])] = None
    if others:
        listed = ", ".join([*others][:5]) + " and more" * (len(others) > 5)
        notes.append(f"the text under {listed} was left out")
    return found


def _text_of(name: bytes, body: bytes) -> bytes:
    if name == b"iTXt":
        text = body[2:].split(b"\0", 2)[2]  # After a language, and the keyword in it.
        return _inflate(text) if body[0] else text
    return _inflate(body[1:]) if name == b"zTXt" else body


def _inflate(data: bytes) -> bytes:
    stream = zlib.decompressobj()
    try:
        content = stream.decompress(data, MAX_METADATA)
    except zlib.error as error:
        raise ValueError(error) from error
    if not stream.eof:
        raise ValueError("too long, or cut short")
    return content
