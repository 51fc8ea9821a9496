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
from tests.helpers import DEMO_PHOTO, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SHELL_BLOCK = re.compile(r"```sh\n(.*?)```", re.DOTALL)
HEADING = re.compile(r"^#+ (.*)$", re.MULTILINE)
# This matches the `](file#anchor)` of a link that is not to the web. Either part may be empty.
LOCAL_LINK = re.compile(r"\]\((?!http)([^)#]*)#?([^)]*)\)")


@pytest.fixture
def clone(tmp_path, monkeypatch):
    """Work in a folder that has what the examples read from a clone."""
    (tmp_path / "images").mkdir()
    shutil.copy(DEMO_PHOTO, tmp_path / "images")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", ["docs/library.md", "docs/scanning.md"])
def test_python_examples(page, clone):
    failed, attempted = doctest.testfile(str(ROOT / page), module_relative=False, encoding="utf-8")
    assert attempted > 0
    assert failed == 0


def test_the_library_page_names_every_public_function():
    text = (ROOT / "docs/library.md").read_text(encoding="utf-8")
    functions = [name for name in ps.__all__ if name.islower()]
    assert [name for name in functions if name not in text] == []


@pytest.mark.parametrize(
    ("page", "last_file"),
    [
        ("README.md", "outputs/visit.csv"),
        ("docs/commands.md", "outputs/restored/picos-small.png"),
        ("docs/pictures.md", "outputs/compare/picos-small/pixels.csv"),
        ("docs/filling.md", "again.png"),
        ("docs/scanning.md", "scan.tif"),
        ("docs/graphs.md", "languages.csv"),
        ("docs/tables.md", "pooled.csv"),
    ],
)
def test_shell_examples(page, last_file, clone):
    """Blocks marked `bash` install, benchmark or start a cluster, and are tested elsewhere."""
    text = (ROOT / page).read_text(encoding="utf-8")
    script = "".join(SHELL_BLOCK.findall(text))
    # The `patchsample` command is installed beside this Python.
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        ["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert Path(last_file).stat().st_size > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in LOCAL_LINK.findall(page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = HEADING.findall(linked.read_text(encoding="utf-8"))
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
