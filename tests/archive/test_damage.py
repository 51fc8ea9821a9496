import os
import struct
import subprocess
import sys
import tracemalloc
import zlib
from dataclasses import replace

import numpy as np
import pytest

import patchsample as ps
from patchsample.archive import container, links
from patchsample.archive.grid import grids
from tests.archive.fuzz import FILES, sealed
from tests.helpers import ROOT

DATA = max(FILES, key=len)


def test_every_truncation_and_flipped_bit_is_refused():
    data = min(FILES, key=len)
    flipped = [
        data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :] for at in range(len(data))
    ]
    for bad in [data[:length] for length in range(len(data))] + flipped + [data + b"\0"]:
        with pytest.raises(ps.InputError):
            ps.decompress(bad)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n" + bytes(99), "not a .psz"),
        (DATA[:8] + b"\3" + DATA[9:], "version 3, which is newer"),
        (DATA[:-20], "truncated"),
    ],
    ids=["empty", "foreign", "newer", "truncated"],
)
def test_the_error_names_the_file_and_the_cause(data, message, tmp_path):
    (tmp_path / "bad.psz").write_bytes(data)
    with pytest.raises(ps.InputError, match=rf"bad\.psz: .*{message}"):
        ps.decompress(tmp_path / "bad.psz")


def huge(width, height):
    """A file whose list of streams fits its claim."""
    streams = tuple((b"\1",) for _ in grids(height, width))
    return container.pack(
        replace(
            container.unpack(DATA), width=width, height=height, band_rows=65532, streams=streams
        )
    )


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (sealed(DATA[:9] + struct.pack("<II", 2**32 - 1, 2**32 - 1) + DATA[17:-4]), "claims"),
        (huge(100_000, 100_000), "over the limit"),
        (huge(200_000_000, 1), "over the limit"),
        (huge(15_000, 15_000), "damaged"),
        (
            container.pack(replace(container.unpack(DATA), alpha=zlib.compress(bytes(10**8)))),
            "length",
        ),
    ],
    ids=["header", "square", "thin", "under the limit", "alpha"],
)
def test_huge_claims_are_refused_before_memory_is_spent(data, message):
    ps.decompress(DATA)  # Compiling takes memory too.
    tracemalloc.start()
    with pytest.raises(ps.InputError, match=message):
        ps.decompress(data)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 20e6


@pytest.mark.parametrize("link", [(10**6, 0, 16), (0, 10**6, 16), (0, 1, 999)])
def test_links_out_of_range_are_refused(link):
    section = links.write(links.Links(*np.array([link]).T))
    with pytest.raises(ps.InputError, match="links"):
        ps.decompress(container.pack(replace(container.unpack(DATA), links=section)))


def test_fuzzing_with_bounds_checked_finds_only_clear_errors(tmp_path):
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "tests.archive.fuzz", "1500"]
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "checksum" not in run.stdout
    assert all(
        reached in run.stdout for reached in ("decoded\n", "its patches", "its links", "its header")
    )
