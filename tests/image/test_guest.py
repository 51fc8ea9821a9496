"""Reading a picture changes nothing for the rest of the program."""

import logging
import os
import signal
import subprocess
import sys
import threading
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image

from patchsample.comparison.codecs import peers
from patchsample.image.formats.png import reader as png_reader
from patchsample.image.load import load
from patchsample.image.metrics import psnr
from patchsample.image.read import decode_8bit, pixel_count
from patchsample.report import copies
from tests.helpers import encoded
from tests.image.files import FORMATS, PIXELS, as_png, as_tiff, saved


@contextmanager
def another_thread_decoding(monkeypatch):
    """Hold a thread in the middle of reading a PNG file."""
    inside = threading.Event()
    finish = threading.Event()
    read = png_reader.read

    def read_slowly(*arguments, **options):
        inside.set()
        finish.wait()
        return read(*arguments, **options)

    monkeypatch.setattr(png_reader, "read", read_slowly)
    thread = threading.Thread(target=decode_8bit, args=[encoded(PIXELS)])
    thread.start()
    try:
        assert inside.wait(60)
        yield
    finally:
        finish.set()
        thread.join()


def test_other_threads_keep_their_warnings_their_log_and_pillows_limit(monkeypatch, caplog):
    limit = Image.MAX_IMAGE_PIXELS
    with warnings.catch_warnings(record=True, action="always") as caught:
        filters = list(warnings.filters)
        with another_thread_decoding(monkeypatch):
            assert (warnings.filters, Image.MAX_IMAGE_PIXELS) == (filters, limit)
            warnings.warn("the host's own", stacklevel=1)
            np.float32(1) / np.float32(0)
            logging.getLogger("tifffile").warning("the host's own")
    assert [warning.category for warning in caught] == [UserWarning, RuntimeWarning]
    assert caplog.messages == ["the host's own"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_meanwhile_can_read(monkeypatch):
    data = encoded(PIXELS, "JPEG")
    with another_thread_decoding(monkeypatch):
        child = os.fork()
        if child == 0:
            try:
                signal.signal(signal.SIGALRM, signal.SIG_DFL)
                signal.alarm(30)
                os._exit(decode_8bit(data).width)
            finally:
                os._exit(1)
        _, status = os.waitpid(child, 0)
    assert os.waitstatus_to_exitcode(status) == 56


def test_the_hosts_limit_on_size_holds_for_no_format(monkeypatch, tmp_path):
    files = [saved(PIXELS, kind) for kind in FORMATS]
    files.append(encoded(PIXELS, "GIF", disposal=2))
    files.append(encoded(Image.fromarray(PIXELS).convert("1"), "TIFF", compression="group4"))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    for data in files:
        (tmp_path / "a").write_bytes(data)
        with warnings.catch_warnings(action="error"):
            assert load(tmp_path / "a").width == 56
            assert pixel_count(tmp_path / "a") == 40 * 56


def test_the_hosts_limit_holds_neither_for_the_peers_nor_for_the_pages_copy(monkeypatch):
    source = encoded(PIXELS, "JPEG")
    picture = decode_8bit(source)
    monkeypatch.setattr(copies, "_MANY_PIXELS", 0)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    assert copies.exact_copy(picture, source).suffix == ".jpg"
    for codec in peers(picture):
        assert psnr(picture.values, codec.decode(codec.encode(90))) > 30


def test_the_decoders_print_nothing(tmp_path):
    deep = as_png(PIXELS.astype("u2"), bitdepth=16, greyscale=False, interlace=True)
    odd_tag = [(42113, "s", 0, "-3.4028234663852886e+38")]
    (tmp_path / "a").write_bytes(deep)
    (tmp_path / "b").write_bytes(as_tiff(PIXELS[..., 0].astype("f4"), extratags=odd_tag))
    program = "from patchsample.image.load import load; import sys; [*map(load, sys.argv[1:])]"
    command = [sys.executable, "-c", program, tmp_path / "a", tmp_path / "b"]
    assert subprocess.run(command, check=True, capture_output=True).stderr == b""
