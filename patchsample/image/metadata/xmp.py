"""Keep XMP true to the picture. It is edited as text, so all else stays byte for byte."""

import re

from patchsample.image.metadata.exif import UPRIGHT

# By namespace, the properties that point to parts of the source file which are not kept.
_POINTERS = {
    b"http://ns.adobe.com/hdr-gain-map/1.0/": rb"\w+",
    b"http://ns.adobe.com/xmp/note/": rb"HasExtendedXMP",
    b"http://ns.google.com/photos/1.0/camera/": rb"(?:MotionPhoto|MicroVideo)\w*",
    b"http://ns.google.com/photos/1.0/container/": rb"Directory",
}
# A property is an attribute, name="6", or an element, <name>6</name>.
_BEFORE_VALUE = rb"(?:\s*=\s*[\"']|>)"
_NUMBER = rb"\d{1,9}"


def orientation(xmp: bytes) -> int | None:
    """Return the orientation that a packet states."""
    found = re.search(b"tiff:Orientation%s(%s)" % (_BEFORE_VALUE, _NUMBER), xmp)
    return int(found[1]) if found else None


def announces_clip(xmp: bytes) -> bool:
    """Say whether a packet is that of a motion photo."""
    return bool(re.search(b":(?:MotionPhoto|MicroVideo)%s1" % _BEFORE_VALUE, xmp))


def upright(xmp: bytes, turned_by: int, width: int, height: int) -> bytes:
    """Return the packet for a picture that has been turned upright, and now has this size."""
    xmp = _with_number(xmp, b"tiff:Orientation", UPRIGHT)
    if turned_by != UPRIGHT:
        xmp = _with_number(xmp, b"(?:tiff:ImageWidth|exif:PixelXDimension)", width)
        xmp = _with_number(xmp, b"(?:tiff:ImageLength|exif:PixelYDimension)", height)
    return xmp


def _with_number(xmp: bytes, name: bytes, number: int) -> bytes:
    """Return the packet with a new number in each property whose name matches a pattern."""
    return re.sub(b"(%s%s)%s" % (name, _BEFORE_VALUE, _NUMBER), rb"\g<1>%d" % number, xmp)


def without_pointers(xmp: bytes) -> bytes:
    """Return the packet without its claims of a clip or a gain map, which viewers would seek."""
    for namespace, names in _POINTERS.items():
        # Each packet chooses its own prefix for a namespace.
        declaration = re.search(rb"xmlns:(\w+)\s*=\s*[\"']" + re.escape(namespace), xmp)
        if declaration is None:
            continue
        name = declaration[1] + b":" + names
        attribute = rb"\s%s\s*=\s*(?:\"[^\"<]*\"|'[^'<]*')" % name
        xmp = re.sub(attribute, b"", xmp)
        # An element ends before the next of its name, which keeps the search linear.
        element = rb"<(%s)\b[^<>]*?(?:/>|>(?:(?!<%s).)*?</\1\s*>)" % (name, name)
        xmp = re.sub(element, b"", xmp, flags=re.DOTALL)
    return xmp
