"""Take the samples and the metadata out of a Pillow image."""

from dataclasses import replace

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from patchsample.image.convert import keyed_alpha, split_alpha
from patchsample.image.metadata import Metadata, exif, profiles, spaces
from patchsample.image.metadata.upright import settle
from patchsample.image.picture import Picture


def from_pil(image: Image.Image) -> Picture:
    """Return what a viewer shows for `image`, which is left as it is."""
    image.load()
    metadata, notes, orientation = Metadata.from_info(image.info), [], None
    if (
        image.format in ("JPEG", "MPO")
        and metadata.dpi == (72, 72)
        and not image.info.get("jfif_unit")
    ):
        metadata = replace(metadata, dpi=None)  # Pillow makes up 72 where EXIF states none.
    try:
        orientation = int(image.getexif().get(Tag.Orientation, 1))
        metadata = replace(metadata, exif=metadata.exif or _descriptive_exif(image.getexif()))
    except Exception:  # Pillow raises errors of many kinds for damaged tags.
        metadata, notes = replace(metadata, exif=b""), [exif.DAMAGED]
    picture = samples(image, metadata).with_warnings(*notes)
    if named := image.info.get("nclx_profile"):  # From pillow-heif's plugin.
        picture = in_space(picture, named["color_primaries"], named["transfer_characteristics"])
    return settle(picture, orientation, named="srgb" in image.info or is_converted(image))


def samples(image: Image.Image, metadata: Metadata) -> Picture:
    """Return an image's samples as grey or RGB, not yet upright."""
    profile, notes = metadata.icc_profile, []
    if image.mode.startswith("I") or image.mode == "F":
        values = np.atleast_3d(np.asarray(image))
        values, key = values.astype(values.dtype.name, copy=False), image.info.get("transparency")
        return Picture(values, keyed_alpha(values, key) if isinstance(key, int) else None, metadata)
    if is_converted(image):
        metadata = replace(metadata, icc_profile=b"")
    if image.mode == "CMYK":
        rgb = profiles.to_srgb(image, profile) if profiles.describes(profile, 4) else None
        how = "through its colour profile" if rgb else "by a plain formula, for want of a profile"
        notes.append(f"CMYK was converted to sRGB {how}")
        image = rgb or image

    base = "L" if image.mode in ("1", "L", "LA", "La") else "RGB"
    mode = base + "A" * image.has_transparency_data
    picture = split_alpha(np.asarray(image if image.mode == mode else image.convert(mode)))
    picture = replace(picture, metadata=metadata).with_warnings(*notes)
    return grey_if_colourless(picture) if image.mode in ("P", "PA") else picture


def is_converted(image: Image.Image) -> bool:
    """Say whether `samples` converts an image to sRGB."""
    return image.mode in ("CMYK", "LAB")


def grey_if_colourless(picture: Picture) -> Picture:
    """Return the picture of a palette as grey, if it has no colour and no profile."""
    if picture.metadata.icc_profile or (picture.values != picture.values[..., :1]).any():
        return picture
    return replace(picture, values=picture.values[..., :1].copy())


def in_space(picture: Picture, primaries: int, transfer: int, full_range: bool = True) -> Picture:
    """Return a picture with the profile for a space named as in H.273, unless it has one."""
    profile, notes = spaces.from_code_points(
        primaries, transfer, picture.channels, picture.metadata.icc_profile, full_range
    )
    return replace(picture, metadata=replace(picture.metadata, icc_profile=profile)).with_warnings(
        *notes
    )


def _descriptive_exif(tags: Image.Exif) -> bytes:
    """Return EXIF data for tags that came as no block, as those of a TIFF file do."""
    kept = Image.Exif()
    for tag in exif.DESCRIPTIVE & tags.keys():
        kept[tag] = dict(tags.get_ifd(tag)) if tag in (IFD.Exif, IFD.GPSInfo) else tags[tag]
    if IFD.Interop in kept.get(IFD.Exif, {}):
        kept[IFD.Exif][IFD.Interop] = tags.get_ifd(IFD.Interop)
    return kept.tobytes() if kept else b""
