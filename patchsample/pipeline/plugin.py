"""Let Pillow open and save .psz files."""

import math
from typing import IO, Any

from PIL import Image, ImageFile

from patchsample.archive import container
from patchsample.archive.decoder import decode
from patchsample.archive.metadata import from_sections
from patchsample.errors import InputError

_SAVE_OPTIONS = ("rate", "sampling", "seed", "quality", "target_size", "target_psnr", "strip")
_METADATA_OPTIONS = ("icc_profile", "exif", "xmp", "dpi")


def register_pillow() -> None:
    """Make `Image.open` and `Image.save` handle .psz.

    It takes no parameters itself. These are the ones that `Image.save` then takes for .psz.

    Other Parameters
    ----------------
    rate, sampling, seed, quality, target_size, target_psnr, strip
        As for `compress`.
    icc_profile, exif, xmp, dpi
        As for JPEG. They default to those of the image.

    Returns
    -------
    None
        The format is registered for the whole process. A second call does no harm.

    Examples
    --------
    >>> import io
    >>> register_pillow()
    >>> file = io.BytesIO()
    >>> Image.new("RGB", (30, 20), "teal").save(file, "PSZ", quality=90)
    >>> Image.open(file).getpixel((0, 0))
    (0, 128, 128)
    """
    Image.register_open("PSZ", _ArchiveFile, _is_archive)
    Image.register_decoder("psz", _Decoder)
    Image.register_save("PSZ", _save)
    Image.register_extension("PSZ", ".psz")


def _is_archive(head: bytes) -> bool:
    return head.startswith(container.SIGNATURE)


class _ArchiveFile(ImageFile.ImageFile):
    """An opened archive. Its pixels are decoded when they are first needed."""

    format = "PSZ"
    format_description = "patchsample archive"

    def _open(self) -> None:
        assert self.fp
        try:
            archive = container.unpack(self.fp.read())
            self.info.update(from_sections(archive).to_info())
        except InputError as error:
            raise OSError(str(error)) from error  # This is what Pillow's users catch.
        self._size = (archive.width, archive.height)
        self._mode = archive.mode
        # One tile covers the picture, and its data is the whole file.
        self.tile = [ImageFile._Tile("psz", extents=(0, 0, *self.size), offset=0, args=None)]


class _Decoder(ImageFile.PyDecoder):
    """The decoder of that one tile."""

    _pulls_fd = True  # It reads the file itself, and is not fed in pieces.

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd
        try:
            # `Image.open` has applied its own limit on size.
            picture = decode(self.fd.read(), max_megapixels=math.inf)
        except InputError as error:
            raise OSError(str(error)) from error
        self.set_as_raw(picture.to_pil().tobytes())
        return -1, 0  # To Pillow, this means finished and no error.


def _save(image: Image.Image, file: IO[bytes], name: str | bytes) -> None:
    """Write an archive. The options of `Image.save` are in the image's `encoderinfo`."""
    from patchsample.pipeline.run import compress

    given = image.encoderinfo
    copy = image.copy()
    for key in _METADATA_OPTIONS:
        if key in given:
            value = given[key]
            copy.info[key] = value.tobytes() if isinstance(value, Image.Exif) else value
    options = {key: given[key] for key in _SAVE_OPTIONS if key in given}
    result = compress(copy, archive_only=True, max_megapixels=math.inf, **options)
    assert result.archive
    file.write(result.archive)
