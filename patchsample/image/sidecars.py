"""The files that lie beside a raster and belong to it, such as a world file or a mask.

They travel as bytes, so a worker needs no disk. Each has a key that says how its name is made from
the raster's: `{name}` is the raster's whole name, and `{stem}` is that without its suffix.
"""

import os
from pathlib import Path, PurePath

from patchsample.files.storage import prefix_errors

AUX = "{name}.aux.xml"
MASK = "{name}.msk"
OVERVIEWS = "{name}.ovr"
MASK_OVERVIEWS = "{name}.msk.ovr"
ATTRIBUTES = "{name}.vat.dbf"
# These hold overviews and statistics in a format of Erdas's, which we can neither read nor write.
ERDAS = ("{stem}.aux", "{name}.aux", "{stem}.rrd")
ERDAS_SIGNATURE = b"EHFA_HEADER_TAG"
# A world file takes its suffix from the raster's: .tfw or .tifw for .tif, and .pgw for .png.
_SHORT_WORLD = "{stem}.{ends}w"
_LONG_WORLD = "{name}w"

# What a warning calls each.
WORDS = {
    _SHORT_WORLD: "world file",
    _LONG_WORLD: "world file",
    "{stem}.wld": "world file",
    "{stem}.prj": ".prj file",
    "{stem}.tab": ".tab file",
    "{stem}.rpb": "RPC file",
    "{stem}_rpc.txt": "RPC file",
    "{stem}.imd": ".IMD file",
    "{name}.xml": ".xml file",
    "{stem}.clr": "colour map",
    ATTRIBUTES: "attribute table",
    "{name}.vat.cpg": "attribute table",
    AUX: ".aux.xml file",
    MASK: ".msk file",
    OVERVIEWS: ".ovr file",
    MASK_OVERVIEWS: ".msk.ovr file",
    **dict.fromkeys(ERDAS, "Erdas overviews"),
}
_TIFF_SIDECARS = (".msk", ".ovr")


def sidecar_name(key: str, raster_name: str) -> str:
    """Return the name of a raster's sidecar. A key in capitals gives an ending in capitals."""
    raster = PurePath(raster_name)
    letters = raster.suffix[1:]
    parts = {"name": raster.name, "stem": raster.stem, "ends": (letters[:1] + letters[-1:]).lower()}
    capitals = {field.upper(): part for field, part in parts.items()}
    capitals["ENDS"] = parts["ends"].upper()
    return key.format(**parts, **capitals)


def find_sidecars(path: Path) -> dict[str, Path]:
    """Return the sidecars that lie beside a raster, by their keys."""
    found = {}
    for key in WORDS:
        # Like GDAL, try the ending in small letters and then in capitals.
        for spelling in (key, key.upper()):
            sidecar = path.parent / sidecar_name(spelling, path.name)
            if sidecar != path and os.path.isfile(sidecar):  # noqa: PTH113 (A name may be too long.)
                found[spelling] = sidecar
                break
    return found


def read_sidecars(path: Path) -> dict[str, bytes]:
    """Return the bytes of each of a raster's sidecars, by their keys."""
    sidecars = {}
    for key, sidecar in find_sidecars(path).items():
        with prefix_errors(sidecar.name):
            sidecars[key] = sidecar.read_bytes()
    return sidecars


def sidecar(sidecars: dict[str, bytes], key: str) -> bytes | None:
    """Return the bytes of one sidecar, whichever way its ending is spelt."""
    return sidecars.get(key, sidecars.get(key.upper()))


def is_sidecar(path: Path) -> bool:
    """Say whether a file is a mask or the overviews of another, though its content is a TIFF."""
    return path.suffix.lower() in _TIFF_SIDECARS
