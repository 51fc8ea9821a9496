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
    if isinstance(archive, str | os.PathLike):
        with storage.prefix_errors(archive):
            picture, inputs = decode(read_archive(Path(archive)), max_megapixels), [Path(archive)]
    else:
        data = archive.read() if hasattr(archive, "read") else archive
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"expected a path, bytes or a binary file, not {type(data).__name__}")
        picture, inputs = decode(bytes(data), max_megapixels), []
    if output is not None:
        kind = _check_output(Path(output), inputs, force)
        for message in _write(picture, Path(output), kind, inputs):
            warnings.warn(message, stacklevel=2)
    return picture.to_pil()


def decompress_file(archive: Path, output: Path, force: bool, max_megapixels: float) -> list[str]:
    """Write the picture of an archive. Return warnings of what its format could not hold."""
    with storage.prefix_errors(archive):
        data = read_archive(archive)
    kind = _check_output(output, [archive], force)
    with storage.prefix_errors(archive):
        picture = decode(data, max_megapixels)
    return _write(picture, output, kind, [archive])


def _check_output(output: Path, inputs: list[Path], force: bool) -> str:
    storage.check_new_file(output, inputs, force)
    with storage.prefix_errors(output):
        return format_for(output.suffix)


def _write(picture: Picture, output: Path, kind: str, inputs: list[Path]) -> list[str]:
    with storage.prefix_errors(output):
        data, lost = encode_picture(picture, kind)
    storage.write_file(output, data)
    for archive in inputs:
        with suppress(OSError):  # Some network disks refuse, and the picture is whole regardless.
            os.utime(output, ns=(output.stat().st_atime_ns, archive.stat().st_mtime_ns))
    return lost
