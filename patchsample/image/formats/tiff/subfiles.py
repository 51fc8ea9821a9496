"""Find the pictures in a TIFF file, and tell its pages from their masks and overviews.

Each picture has a directory, and TIFF calls it a subfile. The directories form a chain, and any of
them may have more below it.
"""

import copy
import io
import re
from dataclasses import dataclass, field
from typing import Any

from PIL.ExifTags import Base as Tag

from patchsample.image.formats.tiff.codes import MASK, REDUCED, Photometric
from patchsample.image.metadata.directories import Block

_STK_PLANES = 33629  # MetaMorph's tag, which has a value for each plane.
_DEEPEST = 4  # Real files nest their directories one or two deep.


@dataclass(eq=False)
class Subfile:
    """One picture in a TIFF file.

    Attributes
    ----------
    page : tifffile's view of it
    tags : the file, with this picture's directory as its root
    below : the subfiles that its SubIFDs tag points to
    mask : the subfile that says which of its pixels are valid
    overviews : its smaller copies
    is_listed : whether it has a directory of its own, which later planes of some stacks lack
    """

    page: Any
    tags: Block
    below: list["Subfile"] = field(default_factory=list)
    mask: "Subfile | None" = None
    overviews: list["Subfile"] = field(default_factory=list)
    is_listed: bool = True

    @property
    def size(self) -> tuple[int, int]:
        """The height and the width."""
        return self.page.imagelength, self.page.imagewidth

    @property
    def is_mask(self) -> bool:
        return bool(self.page.subfiletype & MASK) or self.page.photometric == Photometric.MASK

    @property
    def is_reduced(self) -> bool:
        return bool(self.page.subfiletype & REDUCED)


@dataclass(frozen=True, eq=False)
class Subfiles:
    """All the subfiles of a file: its main chain, those that are pages, and what is amiss.

    `strays` counts the previews and masks that fit no page, and so cannot be made anew.
    """

    chain: list[Subfile]
    pages: list[Subfile]
    strays: int
    warnings: list[str]


def find_subfiles(data: bytes) -> Subfiles:
    """Return the subfiles of a TIFF file, with each mask and overview given to its page."""
    import tifffile

    # tifffile reads ahead and rearranges the pages of these three, unless it is told not to.
    tiff = tifffile.TiffFile(io.BytesIO(data), is_lsm=False, is_ndpi=False, is_scanimage=False)
    block = Block(data)
    warnings: list[str] = []
    chain = _read_chain(tiff, block, block.start, set(), warnings, depth=0)
    if not chain:
        raise ValueError("its first directory cannot be read")
    if len(chain) == 1:
        chain += _unlisted_planes(chain[0])

    # A file of nothing but reduced pictures, such as an .ovr file, has its first one as a page.
    everything = _flatten(chain)
    pages = [each for each in everything if not each.is_mask and not each.is_reduced] or chain[:1]
    strays = _assign(everything, pages)
    return Subfiles(chain, pages, strays, warnings)


def _read_chain(
    tiff: Any, block: Block, start: int, seen: set[int], warnings: list[str], depth: int
) -> list[Subfile]:
    """Return the subfiles from an offset on, as far as their directories can be read."""
    import tifffile

    chain = []
    while start and start not in seen:
        seen.add(start)
        try:
            tags = block.with_root(start)
            tiff.filehandle.seek(start)
            subfile = Subfile(tifffile.TiffPage(tiff, index=len(seen) - 1), tags)
            if 0 in subfile.size:
                raise ValueError("it has no pixels")
        except Exception:  # tifffile has errors of many kinds for a damaged directory.
            warnings.append("a damaged page was left out, with any that follow it")
            break
        if depth < _DEEPEST:
            for offset in tags.numbers(tags.root.get(Tag.SubIFDs)):
                subfile.below += _read_chain(tiff, block, int(offset), seen, warnings, depth + 1)
        chain.append(subfile)
        _, start = tags.link()
    return chain


def _flatten(chain: list[Subfile]) -> list[Subfile]:
    """Return the subfiles of a chain, each followed by those below it."""
    return [each for subfile in chain for each in [subfile, *_flatten(subfile.below)]]


def _unlisted_planes(first: Subfile) -> list[Subfile]:
    """Return the planes that follow the pixels of a lone directory, in a stack that has such."""
    page = first.page
    count = _stated_planes(first)
    if count <= 1 or not page.is_contiguous:
        return []
    if page.dataoffsets[0] + count * page.nbytes > len(first.tags.data):
        raise ValueError(f"it ends before the last of its {count} pages")

    # Other programs know the planes of MetaMorph only from tags that cannot be handed on.
    needs_directories = _STK_PLANES in first.tags.root
    planes = []
    for number in range(1, count):
        plane = copy.copy(page)
        plane.dataoffsets = tuple(start + number * page.nbytes for start in page.dataoffsets)
        planes.append(Subfile(plane, first.tags, is_listed=needs_directories))
    return planes


def _stated_planes(first: Subfile) -> int:
    """Return how many planes MetaMorph, ImageJ or tifffile says that a file has."""
    if _STK_PLANES in first.tags.root:
        return first.tags.root[_STK_PLANES].count
    description = first.tags.content(Tag.ImageDescription).rstrip(b"\0")
    images = re.match(rb"ImageJ=.*?\nimages=(\d{1,9})", description, re.DOTALL)
    if images and first.page.samplesperpixel == 1:
        return int(images[1])
    if images or re.match(rb'\{.*"truncated": true', description):
        return int(first.page.parent.series[0].size) // first.page.size
    return 1


def _assign(everything: list[Subfile], pages: list[Subfile]) -> int:
    """Give each overview to its page, and each mask to its page or overview. Count the rest."""
    # Either each page is followed by what belongs to it, or all pages come first. Then the first
    # overview of a size is that of the first page, and so on.
    pages_come_first = everything[: len(pages)] == pages
    are_pages = set(pages)
    strays = 0
    owners: list[Subfile] = []
    for subfile in everything:
        if subfile in are_pages:
            owners = [*owners, subfile] if pages_come_first else [subfile]
        elif not subfile.is_mask and not _add_overview(subfile, owners):
            strays += 1

    # A mask may come before the overview that it belongs to, so these take a second pass.
    for subfile in everything:
        if subfile in are_pages:
            owners = pages if pages_come_first else [subfile]
        elif subfile.is_mask and not _add_mask(subfile, owners):
            strays += 1
    return strays


def _add_overview(overview: Subfile, pages: list[Subfile]) -> bool:
    """Give an overview to the first page that it fits, and that has none of its size."""
    for owner in pages:
        has_size = any(other.size == overview.size for other in owner.overviews)
        if not has_size and can_be_made_from(overview, owner):
            owner.overviews.append(overview)
            return True
    return False


def can_be_made_from(overview: Subfile, owner: Subfile) -> bool:
    """Say whether an overview shows the samples of a page, and is no preview of another kind."""
    page = owner.page
    height, width = owner.size
    rows, columns = overview.size
    has_same_samples = (
        overview.page.dtype == page.dtype
        and overview.page.samplesperpixel == page.samplesperpixel
        and overview.page.imagedepth == 1
    )
    # Both sides are reduced by one factor, and then rounded either way.
    has_same_shape = abs(rows * width - columns * height) <= height + width
    return has_same_samples and has_same_shape and rows <= height and columns <= width


def _add_mask(mask: Subfile, pages: list[Subfile]) -> bool:
    """Give a mask to the first page or overview that has its size, and no mask yet."""
    for page in pages:
        for owner in (page, *page.overviews):
            if owner.mask is None and owner.size == mask.size:
                owner.mask = mask
                return True
    return False
