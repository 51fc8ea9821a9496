"""Write a TIFF file again with new samples. Every tag is handed on, unless it would be untrue."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from PIL.ExifTags import IFD
from PIL.ExifTags import Base as Tag

from patchsample.image.formats.tiff.assembly import Directory, assemble, layout_note
from patchsample.image.formats.tiff.codes import (
    LERC_PARAMETERS,
    PHOTOSHOP_LAYERS,
    Compression,
    Photometric,
)
from patchsample.image.formats.tiff.overviews import Content, reduced
from patchsample.image.formats.tiff.samples import Samples, is_decoded_to_rgb
from patchsample.image.formats.tiff.segments import (
    NO_PREDICTOR,
    Coding,
    choose_coding,
    encode_segments,
)
from patchsample.image.formats.tiff.subfiles import Subfile, Subfiles
from patchsample.image.metadata import gdal, ome, photoshop
from patchsample.image.metadata.directories import ASCII, DIRECTORY_KINDS, SHORT, Block, Entry

# The tags that say where the old bytes lay, and in which order their bits were.
OF_OLD_BYTES = {
    *(Tag.StripOffsets, Tag.StripByteCounts, Tag.TileOffsets, Tag.TileByteCounts),
    *(Tag.FreeOffsets, Tag.FreeByteCounts, Tag.SubIFDs, Tag.FillOrder),
    *(Tag.T4Options, Tag.T6Options, Tag.JPEGTables),
    *range(Tag.JPEGProc, Tag.JpegACTables + 1),
}
OF_YCBCR = set(range(Tag.YCbCrCoefficients, Tag.ReferenceBlackWhite + 1))
_FAX_PARAMETERS = 400
_POINTERS = {IFD.Exif, IFD.GPSInfo, IFD.Interop, _FAX_PARAMETERS}  # Each leads to a directory.
_DEEPEST = 3  # Real files nest such directories two deep.
_MICRO_MANAGER = 51123  # This tag holds JSON on each plane.
# These tags hold the old pixels, or offsets that only their maker could put right.
_NOT_HANDED_ON = {
    PHOTOSHOP_LAYERS: "Photoshop's layers",
    34412: "Zeiss's LSM metadata",
    33560: "Olympus's SIS metadata",
    **dict.fromkeys(range(33628, 33632), "MetaMorph's metadata"),
    **dict.fromkeys([65420, 65426, 65432], "Hamamatsu's index of the pixels"),
}


def rewrite_tiff(subfiles: Subfiles, contents: list[Content], name: str) -> tuple[bytes, list[str]]:
    """Return the file with new content in each page, and warnings of what could not be kept.

    Masks and overviews are made anew. `name` is that of the new file.
    """
    rewriter = _Rewriter(name)
    pages = []
    source = subfiles.chain[0].tags
    note = layout_note(source)
    for page, content in zip(subfiles.pages, contents, strict=True):
        levels = []  # The page at its full size, and then each of its overviews.
        for subfile in (page, *page.overviews):
            levels.append(rewriter.add(subfile, reduced(content, subfile.size)))
        pages.append(levels)

    if subfiles.strays:
        rewriter.warn("a preview or a mask that fits no page was left out")
    chain = rewriter.link(subfiles.chain)
    data, warnings = assemble(chain, _order(pages, note), source)
    return data, rewriter.warnings + warnings


def _order(pages: list[list[list[Directory]]], note: bytes) -> list[list[Directory]]:
    """Return the runs of segments, given each page's levels, each with a picture and any mask."""
    if note:
        # A cloud-optimised file goes from its smallest overview up to its full size.
        upwards = [level for levels in pages for level in reversed(levels)]
        if b"MASK_INTERLEAVED_WITH_IMAGERY=YES" in note:
            return upwards
        return [[directory] for level in upwards for directory in level]
    # Otherwise the pages come first, with nothing between them.
    full_size = [levels[0][0] for levels in pages]
    everything = [directory for levels in pages for level in levels for directory in level]
    return [[directory] for directory in dict.fromkeys(full_size + everything)]


@dataclass
class _Rewriter:
    """Makes the new directory of each subfile, and gathers the warnings."""

    name: str
    directories: dict[Subfile, Directory] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def warn(self, warning: str) -> None:
        """Add a warning, once for all the pages."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def add(self, subfile: Subfile, content: Content) -> list[Directory]:
        """Encode a page or an overview, and any mask of it. Return their directories."""
        added = [self._encode(subfile, Samples(content.values, content.absent))]
        if subfile.mask is not None:
            added.append(self._encode(subfile.mask, mask_samples(subfile.mask, content.masked)))
        return added

    def link(self, chain: list[Subfile]) -> list[Directory]:
        """Return the directories of a chain, each pointing to those below it."""
        linked = []
        for subfile in chain:
            below = self.link(subfile.below)
            if subfile not in self.directories:  # What lay below a stray takes its place.
                linked += below
            elif subfile.is_listed:
                linked.append(self.directories[subfile])
                if below:
                    self.directories[subfile].children[Tag.SubIFDs] = below
        return linked

    def _encode(self, subfile: Subfile, samples: Samples) -> Directory:
        coding = choose_coding(subfile)
        entries = {tag: each for tag, each in subfile.tags.root.items() if tag not in OF_OLD_BYTES}
        self._state_coding(entries, subfile, coding)
        self._drop_untrue(entries, subfile.tags)

        directory = _with_children(entries, subfile.tags, depth=0)
        # tifffile and Micro-Manager write two descriptions, and most readers show the first.
        for entry in subfile.tags.earlier(Tag.ImageDescription):
            text = self._with_own_name(bytes(entry.value), subfile.tags)
            directory.repeated.append((Tag.ImageDescription, Entry(ASCII, len(text), text)))
        directory.segments = encode_segments(samples, subfile, coding)
        directory.is_tiled = subfile.page.is_tiled
        self.directories[subfile] = directory
        return directory

    def _state_coding(self, entries: dict[int, Entry], subfile: Subfile, coding: Coding) -> None:
        """Change the entries that say how the samples are coded, where that has changed."""
        page = subfile.page
        tags = subfile.tags
        if coding.compression != page.compression:
            entries[Tag.Compression] = tags.entry(SHORT, coding.compression)
            entries.pop(LERC_PARAMETERS, None)
            _edit(entries, gdal.METADATA_TAG, gdal.without_coding)
            old = getattr(page.compression, "name", page.compression)
            self.warn(f"the {old} compression was replaced by Deflate, which loses nothing")
        if coding.predictor != tags.number(entries.get(Tag.Predictor), default=NO_PREDICTOR):
            entries.pop(Tag.Predictor, None)
        if coding.bits != page.bitspersample:
            entries[Tag.BitsPerSample] = tags.entry(SHORT, *[coding.bits] * page.samplesperpixel)
            self.warn(f"the samples were widened to {coding.bits} bits")

        if is_decoded_to_rgb(page):
            entries[Tag.PhotometricInterpretation] = tags.entry(SHORT, Photometric.RGB)
            for tag in OF_YCBCR:
                entries.pop(tag, None)
        elif page.photometric == Photometric.YCBCR and page.compression == Compression.JPEG:
            # Without this tag, a reader would take the chroma for subsampled.
            entries[Tag.YCbCrSubSampling] = tags.entry(SHORT, 1, 1)

    def _drop_untrue(self, entries: dict[int, Entry], tags: Block) -> None:
        """Take out of the entries what describes the old pixels, or the old file."""
        _edit(entries, gdal.METADATA_TAG, gdal.without_statistics)
        _edit(entries, Tag.ImageResources, photoshop.without_thumbnails)
        _edit(entries, Tag.ImageDescription, lambda text: self._with_own_name(text, tags))
        for tag, words in _NOT_HANDED_ON.items():
            if entries.pop(tag, None):
                self.warn(f"{words} could not be handed on")

    def _with_own_name(self, description: bytes, tags: Block) -> bytes:
        """Return a description in which any OME metadata gives this file its new name."""
        recorded = re.search(rb'"FileName"\s*:\s*"([^"]*)"', tags.content(_MICRO_MANAGER))
        old_name = recorded[1] if recorded else None
        description, names_others = ome.with_new_name(description, self.name, old_name)
        if names_others:
            self.warn(
                "its OME metadata names other files, which were not filled in with it: "
                "a program that follows those names will show their pixels"
            )
        return description


def mask_samples(mask: Subfile, masked: np.ndarray) -> Samples:
    """Return the samples of a mask, which are 0 where a pixel is masked and full elsewhere."""
    page = mask.page
    if masked.shape[2] != page.samplesperpixel:
        masked = masked.all(axis=2, keepdims=True).repeat(page.samplesperpixel, axis=2)
    dtype = np.dtype(np.uint8) if page.dtype == bool else page.dtype
    full = 2**page.bitspersample - 1 if dtype.kind == "u" else 1
    return Samples(np.where(masked, dtype.type(0), dtype.type(full)))


def _edit(entries: dict[int, Entry], tag: int, change: Callable[[bytes], bytes]) -> None:
    """Change the text or the bytes of an entry, if it is there."""
    entry = entries.get(tag)
    if entry is None or entry.count != len(entry.value):
        return
    value = change(bytes(entry.value))
    if value:
        entries[tag] = Entry(entry.kind, len(value), value)
    else:
        del entries[tag]


def _with_children(entries: dict[int, Entry], tags: Block, depth: int) -> Directory:
    """Return a directory with copies of those that it points to, such as EXIF's."""
    directory = Directory({})
    for tag, entry in entries.items():
        if tag not in _POINTERS and entry.kind not in DIRECTORY_KINDS:
            directory.entries[tag] = entry
            continue
        # Below the first level only the known pointers are followed, so a loop cannot fan out.
        if depth < _DEEPEST and (depth == 0 or tag in _POINTERS):
            child = tags.child(entries, tag)
            if child:
                directory.children[tag] = [_with_children(child, tags, depth + 1)]
    return directory
