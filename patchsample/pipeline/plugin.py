"""Let Pillow open and save .psz files."""

import math
from typing import IO, Any

from PIL import Image, ImageFile

from patchsample.archive import container
from patchsample.archive.decoder import decode
from patchsample.archive.metadata import from_sections
from patchsample.errors import InputError

_SAVE_OPTIONS = ("rate", "sampling", "seed", "quality", "target_size", "target_psnr", "strip")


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
    Image.register_open("PSZ", _ArchiveFile, lambda head: head.startswith(container.SIGNATURE))
    Image.register_decoder("psz", _Decoder)
    Image.register_save("PSZ", _save)
    Image.register_extension("PSZ", ".psz")


class _ArchiveFile(ImageFile.ImageFile):
    format = "PSZ"
    format_description = "patchsample archive"

    def _open(self) -> None:
        assert self.fp
        try:
            archive = container.unpack(self.fp.read())
            self.info.update(from_sections(archive).to_info())
        except InputError as error:
            raise OSError(str(error)) from error  # What Pillow's users catch.
        self._size, self._mode = (archive.width, archive.height), archive.mode
        self.tile = [ImageFile._Tile("psz", (0, 0, *self.size), 0, None)]


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd
        try:
            picture = decode(self.fd.read(), math.inf)  # `Image.open` has applied its own limit.
        except InputError as error:
            raise OSError(str(error)) from error
        self.set_as_raw(picture.to_pil().tobytes())
        return -1, 0


def _save(image: Image.Image, file: IO[bytes], name: str | bytes) -> None:
    from patchsample.pipeline.run import compress

    given, copy = image.encoderinfo, image.copy()
    for key in {"icc_profile", "exif", "xmp", "dpi"} & given.keys():
        copy.info[key] = given[key].tobytes() if isinstance(given[key], Image.Exif) else given[key]
    options = {key: given[key] for key in _SAVE_OPTIONS if key in given}
    result = compress(copy, archive_only=True, max_megapixels=math.inf, **options)
    assert result.archive
    file.write(result.archive)
