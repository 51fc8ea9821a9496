"""Each run is a process of its own, on a small package whose kernel draws on three modules."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import patchsample
from patchsample.runtime.compiling import kernel

MODULES = {
    "__init__": "",
    "unrelated": "",
    "constants": "STEP = 1\n",
    "inner": """
from patchsample.runtime.compiling import helper
from . import constants

@helper
def step(x):
    return x + constants.STEP
""",
    "outer": """
from patchsample.runtime.compiling import kernel
from toy.inner import (  # (A bracket in a comment.)
    step,
)

@kernel
def twice(x):
    return 2 * step(x)
""",
}
REPORT = """
import json, sys
from toy.outer import twice
value = twice(10)
print(json.dumps([value, bool(twice.stats.cache_hits), "numba.np.linalg" in sys.modules]))
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in MODULES.items():
        (tmp_path / f"toy/{name}.py").write_text(text)
    return tmp_path / "toy"


def run(toy, first="", warns=False):
    """Return the kernel's value, whether it was cached, and whether the compiler loaded."""
    environment = os.environ | {"PYTHONPATH": str(Path(patchsample.__file__).parent.parent)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-B", "-W", "always::ImportWarning", "-c", first + REPORT]
    done = subprocess.run(command, cwd=toy.parent, env=environment, capture_output=True, text=True)
    if warns:
        assert "the kernel cache failed for twice" in done.stderr
    else:
        assert done.stderr == ""
    return tuple(json.loads(done.stdout))


def cached(toy):
    return sorted((toy / "__pycache__").iterdir())


def test_a_kernel_is_compiled_again_only_when_a_source_that_it_depends_on_changes(toy):
    assert run(toy) == (22, False, True)
    (toy / "unrelated.py").write_text("STEP = 5\n")
    assert run(toy) == (22, True, False)

    before = (toy / "constants.py").stat()
    (toy / "constants.py").write_text("STEP = 2\n")
    os.utime(toy / "constants.py", ns=(before.st_atime_ns, before.st_mtime_ns))
    for name in ("outer.twice-7.py311.nbi", "removed.f.cpython-311.0.0.kernel"):
        (toy / "__pycache__" / name).touch()
    assert run(toy) == (24, False, True)
    assert len(cached(toy)) == 1


def test_a_damaged_file_is_compiled_again_and_mended(toy):
    run(toy)
    [path] = cached(toy)
    good = path.read_bytes()
    flipped = bytes(byte ^ (at == len(good) // 2) for at, byte in enumerate(good))
    for damaged in (b"", good[: len(good) // 2], b"garbage" * 99, flipped):
        path.write_bytes(damaged)
        assert run(toy)[:2] == (22, False)
    assert run(toy)[:2] == (22, True)


def test_a_process_that_outlives_an_upgrade_does_not_store_old_code_as_new(toy):
    upgrade = "import toy.inner, pathlib; pathlib.Path('toy/constants.py').write_text('STEP = 2')"
    assert run(toy, upgrade)[0] == 22
    assert run(toy)[0] == 24


def test_code_that_links_to_numbas_runtime_gets_it(toy):
    (toy / "inner.py").write_text(
        "import numba\n@numba.njit(_nrt=True)\ndef step(x):\n    return len([x] * (x + 1))\n"
    )
    assert [run(toy) for _ in range(2)] == [(22, False, True), (22, True, True)]


CACHING = "from numba.core import caching; "
FULL_DISK = """
import pathlib
def refuse(path, data):
    raise OSError("no space left")
pathlib.Path.write_bytes = refuse
open('toy/inner.py', 'a').write('#')
"""


@pytest.mark.parametrize(
    "fault",
    [CACHING + "caching.CompileResultCacheImpl._locator_classes = []", FULL_DISK],
    ids=["no folder", "cannot write"],
)
def test_a_kernel_runs_in_silence_when_the_disk_fails_its_cache(toy, fault):
    run(toy)
    assert run(toy, fault)[:2] == (22, False)


@pytest.mark.parametrize("name", ["", ".rebuild", ".reduce"], ids=["create", "load", "save"])
def test_a_kernel_runs_with_a_warning_when_numba_fails_its_cache(toy, name):
    if name == ".rebuild":
        run(toy)
    fault = f"{CACHING}caching.CompileResultCacheImpl{name} = None"
    assert run(toy, fault, warns=True)[:2] == (22, False)


def test_that_warning_fails_any_test(monkeypatch):
    monkeypatch.delattr("numba.core.caching.CompileResultCacheImpl")
    with pytest.raises(ImportWarning, match="the kernel cache failed"):
        kernel(lambda: 0)
