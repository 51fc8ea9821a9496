"""Keep XMP true to the picture. It is edited as text, so all else stays byte for byte."""

import re

# By namespace, the properties that point to parts of the source file which are not kept.
_POINTERS = {
    b"http://ns.adobe.com/hdr-gain-map/1.0/": rb"\w+",
    b"http://ns.adobe.com/xmp/note/": rb"HasExtendedXMP",
    b"http://ns.google.com/photos/1.0/camera/": rb"(?:MotionPhoto|MicroVideo)\w*",
    b"http://ns.google.com/photos/1.0/container/": rb"Directory",
}
_VALUE = rb"(\s*=\s*[\"']|>)(\d{1,9})"


def orientation(xmp: bytes) -> int | None:
    """Return the orientation that a packet states."""
    found = re.search(b"tiff:Orientation" + _VALUE, xmp)
    return int(found[2]) if found else None


def announces_clip(xmp: bytes) -> bool:
    """Say whether a packet is that of a motion photo."""
    return bool(re.search(rb":(?:MotionPhoto|MicroVideo)(?:\s*=\s*[\"']|>)1", xmp))


def upright(xmp: bytes, turned_by: int, width: int, height: int) -> bytes:
    """Return the packet for a picture that has been turned upright, and now has this size."""
    values = {b"tiff:Orientation": 1}
    if turned_by != 1:
        values[b"(?:tiff:ImageWidth|exif:PixelXDimension)"] = width
        values[b"(?:tiff:ImageLength|exif:PixelYDimension)"] = height
    for name, value in values.items():
        xmp = re.sub(b"(%s)%s" % (name, _VALUE), rb"\1\g<2>%d" % value, xmp)
    return xmp


def without_pointers(xmp: bytes) -> bytes:
    """Return the packet without its claims of a clip or a gain map, which viewers would seek."""
    for namespace, names in _POINTERS.items():
        if declared := re.search(rb"xmlns:(\w+)\s*=\s*[\"']" + re.escape(namespace), xmp):
            name = declared[1] + b":" + names
            xmp = re.sub(rb"\s%s\s*=\s*(?:\"[^\"<]*\"|'[^'<]*')" % name, b"", xmp)
            # An element ends before the next of its name, which keeps the search linear.
            element = rb"<(%s)\b[^<>]*?(?:/>|>(?:(?!<%s).)*?</\1\s*>)" % (name, name)
            xmp = re.sub(element, b"", xmp, flags=re.DOTALL)
    return xmp
