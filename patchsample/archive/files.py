"""From an archive to a picture, in memory or on disk."""

import os
import warnings
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from PIL import Image

from patchsample.archive.container import read_archive
from patchsample.archive.decoder import decode
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.image.limits import MAX_MEGAPIXELS
from patchsample.image.picture import Picture
from patchsample.image.write import encode_picture, format_for


def decompress(
    archive: str | os.PathLike[str] | bytes | BinaryIO,
    output: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    max_megapixels: float = MAX_MEGAPIXELS,
) -> Image.Image:
    """Rebuild a picture from an archive alone.

    Parameters
    ----------
    archive : path, bytes or binary file
        A .psz archive.
    output : path, optional
        Where to write the picture too, in the format that its suffix implies. What that format
        cannot hold is named in a warning. It takes the modification time of an archive given
        by path.
    force : bool
        Whether `output` may replace an existing file. It never replaces the archive.
    max_megapixels : float
        A larger picture is refused before any memory is spent on it.

    Returns
    -------
    PIL.Image.Image
        In mode L, LA, RGB or RGBA, with the colour profile and other metadata in its `info`.
    """
    path = None
    if isinstance(archive, str | os.PathLike):
        path = Path(archive)
        with storage.prefix_errors(archive):
            picture = decode(read_archive(path), max_megapixels)
    else:
        picture = decode(_bytes_of(archive), max_megapixels)

    if output is not None:
        kind = _check_output(Path(output), path, force)
        for message in _write(picture, Path(output), kind, path):
            warnings.warn(message, stacklevel=2)
    return picture.to_pil()


def decompress_file(archive: Path, output: Path, force: bool, max_megapixels: float) -> list[str]:
    """Write the picture of an archive. Return warnings of what its format could not hold."""
    with storage.prefix_errors(archive):
        data = read_archive(archive)
    # A wrong output is refused before the time for decoding is spent.
    kind = _check_output(output, archive, force)
    with storage.prefix_errors(archive):
        picture = decode(data, max_megapixels)
    return _write(picture, output, kind, archive)


def _bytes_of(archive: bytes | BinaryIO) -> bytes:
    """Return the content of an archive that is in memory or in an open file."""
    data = archive.read() if hasattr(archive, "read") else archive
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(f"expected a path, bytes or a binary file, not {type(data).__name__}")
    return bytes(data)


def _check_output(output: Path, archive: Path | None, force: bool) -> str:
    """Refuse an output that may not be written. Return the format that its suffix implies."""
    storage.check_new_file(output, [archive] if archive else [], force)
    with storage.prefix_errors(output):
        return format_for(output.suffix)


def _write(picture: Picture, output: Path, kind: str, archive: Path | None) -> list[str]:
    """Write a picture, with its archive's modification time. Return the format's warnings."""
    with storage.prefix_errors(output):
        data, format_warnings = encode_picture(picture, kind)
    storage.write_file(output, data)
    if archive:
        with suppress(OSError):  # Some network disks refuse, and the picture is whole regardless.
            os.utime(output, ns=(output.stat().st_atime_ns, archive.stat().st_mtime_ns))
    return format_warnings
