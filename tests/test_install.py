"""What a user installs holds everything that the commands need, and an upgrade takes effect."""

import os
import re
import shutil
import site
import subprocess
import sys
import tomllib
import venv
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parent.parent

CALLED = """
from patchsample.runtime.compiling import subroutine

@subroutine
def release():
    return {}
"""
CALLER = """
from patchsample.archive.called import release
from patchsample.runtime.compiling import kernel

@kernel
def ask():
    return release()
"""
ASK = "from patchsample.archive.caller import ask; print(ask(), len(ask.stats.cache_hits))"


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(
        ROOT / "patchsample", source / "patchsample", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    return source


def build_wheel(source, folder):
    command = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, source]
    subprocess.run(command, check=True, capture_output=True)
    return next(folder.glob("*.whl"))


def test_the_wheel_has_every_file_of_the_package(source, tmp_path):
    files = (path for path in (source / "patchsample").rglob("*") if path.is_file())
    expected = {path.relative_to(source).as_posix() for path in files}
    with zipfile.ZipFile(build_wheel(source, tmp_path)) as wheel:
        assert expected - set(wheel.namelist()) == set()


def test_after_an_upgrade_a_kernel_runs_the_new_code_of_what_it_calls(source, tmp_path):
    def python(*arguments):
        command = [shutil.which("python", path=scripts), *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    environment = {
        k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "NUMBA_CACHE_DIR")
    }
    venv.create(tmp_path / "env", symlinks=os.name != "nt")
    scripts = tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    packages = Path(python("-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))

    (source / "patchsample/archive/caller.py").write_text(CALLER)
    face = source / "patchsample/__init__.py"
    for release in (101, 102):
        (source / "patchsample/archive/called.py").write_text(CALLED.format(release))
        face.write_text(re.sub("__version__ = .*", f"__version__ = '{release}'", face.read_text()))
        wheel = build_wheel(source, tmp_path / str(release))
        python("-m", "pip", "install", "--upgrade", "--no-deps", "--no-compile", wheel)
        assert [python("-c", ASK) for _ in range(2)] == [f"{release} 0", f"{release} 1"]
    assert len(list(packages.rglob("caller.ask*"))) == 1


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", True),
        ("linux", "aarch64", False),
        ("win32", "AMD64", False),
    ],
)
def test_pymetis_is_required_only_where_it_has_a_wheel(system, machine, has_wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    [pymetis] = [Requirement(line) for line in project["dependencies"] if "pymetis" in line]
    platform = {"sys_platform": system, "platform_machine": machine}
    assert pymetis.marker.evaluate(platform) == has_wheel
