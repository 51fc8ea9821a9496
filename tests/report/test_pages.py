"""The pages, in headless Chromium."""

import io
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps
from playwright.sync_api import expect, sync_playwright

import patchsample as ps
from patchsample.image.picture import Picture
from patchsample.report import copies
from tests.helpers import encoded, report_in, save_photo

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="the pages need Chromium, which is not on PATH")
HOSTILE = "<img src=x onerror=alert(1)> #1 ?&%20'\".png"


@pytest.fixture
def page():
    """A page that may not log an error, open a dialog, or ask for anything but files."""
    problems = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])
        page = browser.new_page(viewport={"width": 1000, "height": 800})
        page.on(
            "console", lambda message: message.type == "error" and problems.append(message.text)
        )
        page.on("pageerror", lambda error: problems.append(error))
        page.on("dialog", lambda dialog: problems.append(dialog.message) or dialog.dismiss())
        page.on("request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url))
        yield page
        browser.close()
    assert problems == []


def middle_colour(page):
    shot = np.asarray(Image.open(io.BytesIO(page.locator("#stage").screenshot())).convert("RGB"))
    return shot[len(shot) // 2 + 12, shot.shape[1] // 2 + 12].tolist()


def test_slider_and_zoom_show_the_true_pixels_by_keyboard(cli, page):
    save_photo("a.png", size=(96, 128))
    cli("compress", "a.png", "--quality", "5", "--rate", "0.02")
    page.goto(Path("outputs/a/report.html").resolve().as_uri(), wait_until="networkidle")
    for _ in range(6):
        page.keyboard.press("+")
    expect(page.locator("#zoom")).to_have_text("3200%")
    expect(page.locator("#grid")).to_be_visible()

    def pixel(path, x=64):
        return list(Image.open(path).getpixel((x, 48)))

    page.locator("#split").press("End")
    assert middle_colour(page) == pixel("a.png")
    page.locator("#split").press("Home")
    assert middle_colour(page) == pixel("outputs/a/reconstruction.png") != pixel("a.png")
    page.get_by_role("radio", name="reconstruction").press("ArrowRight")
    expect(page.locator("#archive")).to_have_attribute("src", re.compile(r"archive\.png$"))
    cli("decompress", "outputs/a/a.psz", "-o", "decoded.png")
    assert middle_colour(page) == pixel("decoded.png")
    page.locator("#split").press("End")
    for _ in range(2):
        page.locator("#stage").press("ArrowRight")
    assert middle_colour(page) == pixel("a.png", 69)

    snr = report_in("outputs/a")["snr_db"]
    cli(*shlex.split(page.locator("pre").inner_text())[1:], "-o", "again")
    assert report_in("again/a")["snr_db"] == snr
    expect(page.get_by_text(f"{snr:.2f} dB")).to_be_visible()


def test_a_large_picture_loads_at_full_size_only_on_zooming(cli, page):
    Image.open(save_photo("a.png")).resize((2048, 1536)).save("a.png")
    cli("compress", "a.png", "--no-archive", "--patch-size", "32")
    page.goto(Path("outputs/a/report.html").resolve().as_uri(), wait_until="networkidle")
    expect(page.locator("#original")).to_have_js_property("naturalWidth", 1024)
    page.locator("#stage").dblclick()
    expect(page.locator("#original")).to_have_js_property("naturalWidth", 2048)


@pytest.mark.parametrize("orientation", [1, 2, 6, 7])
def test_light_copies_are_true_to_the_pixels_and_hold_no_exif(orientation, cli, page, monkeypatch):
    monkeypatch.setattr(copies, "_MANY_PIXELS", 0)
    exif = Image.Exif()
    exif.update({0x0112: orientation, 0x010F: "SECRET"})
    noise = np.random.default_rng(0).integers(0, 256, (96, 128, 3), np.uint8)
    Path("a.jpg").write_bytes(encoded(noise, "JPEG", exif=exif, xmp=b"SECRET") + b"SECRET")
    cli("compress", "a.jpg", "--quality", "30")
    beside = {path.name: path.read_bytes() for path in Path("outputs/a/report_files").iterdir()}
    assert beside.keys() == {"original.jpg", "archive.webp", "thumbnail.jpg"}
    assert not any(b"SECRET" in data or b"Exif" in data for data in beside.values())

    page.goto(Path("outputs/a/report.html").resolve().as_uri(), wait_until="networkidle")
    for _ in range(6):
        page.keyboard.press("+")
    upright = ImageOps.exif_transpose(Image.open("a.jpg"))
    middle = (upright.width // 2, upright.height // 2)
    page.locator("#split").press("End")
    assert middle_colour(page) == list(upright.getpixel(middle))
    page.locator("#split").press("Home")
    page.get_by_role("radio", name="decoded archive").check()
    expect(page.locator("#archive")).to_have_attribute("src", re.compile(r"archive\.webp$"))
    assert middle_colour(page) == list(ps.decompress("outputs/a/a.psz").getpixel(middle))


def test_a_jpeg_is_reused_only_if_every_row_is_the_pictures(monkeypatch):
    monkeypatch.setattr(copies, "_MANY_PIXELS", 0)
    source = encoded(np.random.default_rng(0).integers(0, 256, (150, 40, 3), np.uint8), "JPEG")
    pixels = np.array(Image.open(io.BytesIO(source)))
    assert copies.exact_copy(Picture(pixels), source).suffix == ".jpg"
    pixels[-1, -1, -1] ^= 1
    assert copies.exact_copy(Picture(pixels), source).suffix == ".webp"

    monkeypatch.setattr(copies, "_MAX_WEBP_PIXELS", 150 * 40 - 1)
    copy = copies.exact_copy(Picture(pixels), source)
    assert copy.suffix == ".png"
    np.testing.assert_array_equal(Image.open(io.BytesIO(copy.data)), pixels)


def test_the_page_of_kept_pixels_says_so_and_gives_its_command(cli, page):
    save_photo("a.png")
    cli("compress", "a.png", "--keep", "pixels", "--sampling", "mixed", "--no-archive")
    page.goto(Path("outputs/a/report.html").resolve().as_uri(), wait_until="networkidle")
    text = page.locator("main").inner_text()
    assert "needs nothing else" in text and not re.search(r"patch(es)?\b", text)
    cli(*shlex.split(page.locator("pre").inner_text())[1:], "-o", "again")
    assert report_in("again/a")["snr_db"] == report_in("outputs/a")["snr_db"]


def test_index_sorts_links_and_keeps_names_as_text_at_phone_width(cli, page):
    for name, side in ((HOSTILE, 24), ("javascript:b.png", 104), ("c.png", 64)):
        save_photo(f"in/{name}", size=(side, side))
    Path("in/<b>bad.jpg").write_text("x")
    cli("compress", "in", status=1)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(Path("outputs/index.html").resolve().as_uri())
    expect(page.locator("li")).to_contain_text("<b>bad.jpg: not a picture")
    expect(page.locator("tbody img").first).to_have_js_property("naturalWidth", 24)
    for order in ([HOSTILE, "c.png", "javascript:b.png"], ["javascript:b.png", "c.png", HOSTILE]):
        page.get_by_role("button", name="Archive size").press("Enter")
        expect(page.locator("tbody a")).to_have_text(order)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("link", name=HOSTILE).click()
    expect(page.locator("h1")).to_have_text(HOSTILE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
