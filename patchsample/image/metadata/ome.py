"""OME's XML, which describes a microscope's pictures and may name the files that hold them.

A reader opens the files that the XML names. So a copy that kept the old name would show the pixels
of the original.
"""

import re
from xml.sax.saxutils import quoteattr

_ROOT = re.compile(rb"<(?:\w+:)?OME\b[^<>]*>")
_OWN_UUID = re.compile(rb"""\bUUID=["']([^"'<>]+)""")
_REFERENCE = re.compile(
    rb"""FileName=(?P<quote>["'])(?P<name>[^<>]*?)(?P=quote)\s*>\s*(?P<uuid>urn:uuid:[^<>\s]*)"""
)
# This element leaves the description to another file, which names the files with the pixels.
_BINARY_ONLY = re.compile(rb"<(?:\w+:)?BinaryOnly\b")


def with_new_name(xml: bytes, name: str, old_name: bytes | None) -> tuple[bytes, bool]:
    """Return the XML with a new name for its own file, and whether it names any other file.

    `old_name` is the file's name, if a tag records it. Text that is not OME's comes back as it is.
    """
    root = _ROOT.search(xml)
    if root is None:
        return xml, False
    names = {reference["uuid"]: reference["name"] for reference in _REFERENCE.finditer(xml)}
    own = _own_uuid(root[0], names, old_name)
    quoted = quoteattr(name).encode("ascii", "xmlcharrefreplace")

    def rename(reference: re.Match[bytes]) -> bytes:
        if reference["uuid"] != own:
            return reference[0]
        return b"FileName=%s>%s" % (quoted, own)

    names_others = bool(names.keys() - {own}) or _BINARY_ONLY.search(xml) is not None
    return _REFERENCE.sub(rename, xml), names_others


def _own_uuid(root: bytes, names: dict[bytes, bytes], old_name: bytes | None) -> bytes | None:
    """Return the UUID of the file that holds the XML. The root element need not state it."""
    stated = _OWN_UUID.search(root)
    if stated is not None:
        return stated[1]
    for uuid, name in names.items():
        if len(names) == 1 or name == old_name:
            return uuid
    return None
