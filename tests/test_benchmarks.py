"""The benchmarks still run. Nothing here is timed."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import save_photo


@pytest.mark.parametrize(
    ("command", "printed"),
    [
        ("speed --help", "fill-mosaic"),
        ("graphs --help", "usage"),
        ("rate_distortion --help", "usage"),
        ("sampling {} --direct", "of a direct solve"),
        ("pixels {} --only sampling", "shrunk and enlarged"),
    ],
)
def test_a_benchmark_starts(command, printed, tmp_path):
    photo = save_photo(tmp_path / "a.png")
    arguments = [word.format(photo) for word in f"benchmarks.{command}".split()]
    run = subprocess.run(
        [sys.executable, "-m", *arguments],
        cwd=Path(__file__).parent.parent,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert printed in run.stdout
