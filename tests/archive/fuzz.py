"""Mutate archives, repair their checksums, and decode them.

A longer run, with every index of the compiled code checked:

    NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=$(mktemp -d) python -m tests.archive.fuzz 100000
"""

import struct
import sys
import warnings
import zlib
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from patchsample.archive import container
from patchsample.archive.decoder import decode
from patchsample.archive.describe import describe
from patchsample.errors import InputError
from patchsample.image.write import encode_picture

FILES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("version*/*.psz"))]
SECTIONS = ["links", "alpha", "exif", "settings", "xmp", "iptc", "resolution"]


def sealed(body):
    return bytes(body) + struct.pack("<I", zlib.crc32(body))


def mutate(data, rng):
    kind, body = rng.integers(6), bytearray(data[:-4])
    at = int(rng.integers(9, 70 if kind == 0 else len(body)) % len(body))
    if kind <= 1:
        body[at] = rng.choice([0, 1, 127, 128, 255, rng.integers(256)])
    elif kind == 2:
        body[at : at + 4] = rng.bytes(4)
    elif kind == 3:
        body[at : at + int(rng.integers(30))] = rng.bytes(int(rng.integers(3)))
    else:  # Keep the lengths right, so that the noise reaches the entropy decoder.
        archive = container.unpack(data)
        length = int(rng.integers(1, 400))
        noise = [rng.bytes(length), bytes(length), b"\xff" * length][rng.integers(3)]
        if kind == 4:
            name = str(rng.choice(SECTIONS))
            if name == "resolution":
                noise = noise[:16]
            elif name == "exif" and archive.exif:  # The resolution is read from inside it.
                block = bytearray(zlib.decompress(archive.exif))
                block[rng.integers(len(block))] = noise[0]
                noise = zlib.compress(block)
            return container.pack(replace(archive, **{name: noise}))
        streams = [list(layer) for layer in archive.streams]
        layer = streams[rng.integers(len(streams))]
        layer[0] = layer[0][: rng.integers(len(layer[0]))] + noise
        return container.pack(replace(archive, streams=streams))
    return sealed(body)


def fuzz(count, seed=0):
    """Return how often each outcome came. Anything but a picture or an InputError is raised."""
    rng, outcomes = np.random.default_rng(seed), Counter()
    for _ in range(count):
        data = mutate(FILES[rng.integers(len(FILES))], rng)
        try:
            with warnings.catch_warnings(action="error"):
                picture, info = decode(data), describe(data)
            assert picture.to_pil().size == (info["width"], info["height"])
            if picture.metadata.exif or picture.metadata.dpi:
                encode_picture(picture, str(rng.choice(["PNG", "TIFF", "JPEG"])))
            outcomes["decoded"] += 1
        except InputError as error:
            outcomes["".join(c for c in str(error) if not c.isdigit())[:60]] += 1
    return outcomes


if __name__ == "__main__":
    for outcome, times in fuzz(int(sys.argv[1])).most_common():
        print(times, outcome)
