import os
import shutil
from pathlib import Path

import pytest
from PIL import Image

import patchsample as ps

ARCHIVE = Path(__file__).resolve().parent / "version1" / "links.psz"


def test_a_restored_picture_takes_the_time_of_its_archive(cli):
    shutil.copy(ARCHIVE, "a.psz")
    os.utime("a.psz", (1e9, 1e9))
    cli("decompress", "a.psz")
    ps.decompress("a.psz", "b.jpg")
    assert Path("a.png").stat().st_mtime == Path("b.jpg").stat().st_mtime == 1e9


def test_a_format_that_the_name_overrules_gets_a_warning(cli):
    run = cli("decompress", ARCHIVE, "-o", "a.png", "--format", "jpg")
    assert "--format jpg was not used, since this name says PNG" in run.err
    with Image.open("a.png") as image:
        assert image.format == "PNG"
    assert "--format" not in cli("decompress", ARCHIVE, "-o", "a.jpeg", "--format", "JPG").err
    assert "--format" not in cli("decompress", ARCHIVE, "-o", "b.jpg").err


@pytest.mark.parametrize("command", ["decompress", "info"])
def test_standard_input_is_refused_by_name(command, cli):
    assert "standard input is not read" in cli(command, "-", status=1).err
