"""The manual's examples run as written, and its links lead somewhere."""

import doctest
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import patchsample as ps

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    (tmp_path / "images").mkdir()
    shutil.copy(ROOT / "images/picos-small.jpg", tmp_path / "images")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def test_python_examples(clone):
    failed, attempted = doctest.testfile(
        str(ROOT / "docs/library.md"), module_relative=False, encoding="utf-8"
    )
    assert failed == 0 < attempted


def test_the_library_page_names_every_public_function():
    text = (ROOT / "docs/library.md").read_text()
    assert [name for name in ps.__all__ if name.islower() and name not in text] == []


@pytest.mark.parametrize(
    ("page", "last_file"),
    [
        ("README.md", "outputs/visit.csv"),
        ("docs/commands.md", "outputs/restored/picos-small.png"),
        ("docs/pictures.md", "outputs/compare/picos-small/pixels.csv"),
        ("docs/filling.md", "again.png"),
        ("docs/graphs.md", "languages.csv"),
    ],
)
def test_shell_examples(page, last_file, clone):
    """Blocks marked `bash` install, benchmark or start a cluster, and are tested elsewhere."""
    script = "".join(re.findall(r"```sh\n(.*?)```", (ROOT / page).read_text(), re.DOTALL))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        ["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert Path(last_file).stat().st_size > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text().lower()
