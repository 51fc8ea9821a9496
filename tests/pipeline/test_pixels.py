from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import patchsample as ps
from tests.helpers import DEMO_PHOTO, photo, report_in, save_photo, snapshot, snr

REAL = np.asarray(Image.open(DEMO_PHOTO))[60:220, 330:530]


def keep_pixels(pixels, **options):
    return ps.compress(pixels, keep="pixels", no_archive=True, **options)


@pytest.mark.parametrize("mode", ["RGB", "L", "RGBA"])
@pytest.mark.parametrize("sampling", ["refined", "mixed", "estimated", "uniform", "adaptive"])
def test_the_reconstruction_is_what_fill_makes_of_the_sampled_picture(mode, sampling, cli):
    image = Image.fromarray(np.dstack([photo(50, 70), photo(50, 70, 1)[..., 0] // 128 * 255]))
    image.convert(mode).save("a.png")
    assert (
        "needs nothing else"
        in cli("compress", "a.png", "--keep", "pixels", "--sampling", sampling).out
    )
    cli("fill", "outputs/a/sampled.png", "-o", "again.png")
    again, rebuilt = Image.open("again.png"), Image.open("outputs/a/reconstruction.png")
    assert rebuilt.mode == mode
    assert again.tobytes() == rebuilt.convert(again.mode).tobytes()

    sampled, report = np.asarray(Image.open("outputs/a/sampled.png")), report_in("outputs/a")
    kept = sampled[..., -1] == 255
    assert (report["patches"], report["kept"], kept.sum()) == (3500, 525, 525)
    assert not sampled[~kept].any()
    assert report["snr_db"] == pytest.approx(snr(image.convert(again.mode), again))
    assert report.keys() == report_in(ps.compress("a.png").save("patches")).keys()
    assert ps.decompress("outputs/a/a.psz").size == (70, 50)
    assert "keep pixels" in cli("info", "outputs/a/a.psz").out


def test_strategies_rank_as_documented_and_beat_shrinking():
    uniform, mixed, refined = (
        keep_pixels(REAL, sampling=name).snr_db for name in ("uniform", "mixed", None)
    )
    small = Image.fromarray(REAL).resize((77, 62), Image.Resampling.LANCZOS)
    assert uniform + 1 < mixed < refined - 2
    assert refined > snr(REAL, small.resize((200, 160), Image.Resampling.LANCZOS)) + 3


@pytest.mark.parametrize("sampling", ["refined", "mixed", "uniform", "adaptive"])
@pytest.mark.parametrize(
    ("pixels", "rate"),
    [
        (photo(1, 1), 0.15),
        (photo(90, 1), 0.5),
        (np.zeros((40, 40), np.uint8), 0.15),
        (photo(30, 30), 1),
        (photo(30, 30), 0.95),
        (photo(30, 30), 1e-6),
    ],
    ids=["one pixel", "one column", "black", "all", "nearly all", "next to none"],
)
@pytest.mark.filterwarnings("error")
def test_awkward_pictures_and_rates(pixels, rate, sampling, tmp_path):
    result = keep_pixels(pixels, rate=rate, sampling=sampling)
    assert result.kept == max(1, round(rate * result.mask.size))
    assert result.p.sum() == pytest.approx(1)
    np.testing.assert_array_equal(
        np.asarray(result.reconstruction)[result.mask], pixels[result.mask]
    )
    assert report_in(result.save(tmp_path))["kept"] == result.kept


def test_target_snr_finds_a_rate_that_can_be_repeated():
    found = keep_pixels(photo(40, 50), target_snr=35)
    assert found.snr_db == keep_pixels(photo(40, 50), rate=found.report["rate"]).snr_db >= 35
    assert keep_pixels(photo(40, 50), rate=0.8 * found.report["rate"]).snr_db < 35


def test_the_seed_decides_the_pixels_for_any_number_of_threads(monkeypatch):
    pixels, masks = photo(60, 900), []
    for threads, seed in (("1", 1), ("3", 1), ("3", 2)):
        monkeypatch.setenv("PATCHSAMPLE_THREADS", threads)
        masks.append([keep_pixels(pixels, seed=seed, sampling=s).mask for s in (None, "mixed")])
    assert np.array_equal(masks[0], masks[1])
    assert not any(map(np.array_equal, masks[0], masks[2]))


def test_a_folder_resumes_and_is_redone_for_the_other_experiment(cli):
    for seed in range(2):
        save_photo(f"in/{seed}.png", seed)
    cli("compress", "in", "--keep", "pixels", "--jobs", "2")
    first = snapshot("outputs")
    assert "needs the kept pixels and nothing else" in Path("outputs/index.html").read_text()
    assert "(2 already)" in cli("compress", "in", "--keep", "pixels").out
    assert snapshot("outputs") == first
    assert "already" not in cli("compress", "in").out


@pytest.mark.parametrize(
    "flags",
    [
        "--paper",
        "--replacement",
        "--patch-size 8",
        "--neighbors 20",
        "--gamma 1",
        "--power 2",
        "--laplacian combinatorial",
        "--search pynndescent",
        "--sampling optimal",
        "--bandlimit 5",
    ],
)
def test_a_flag_for_patches_is_a_usage_error(flags, cli):
    error = cli("compress", save_photo("a.png"), "--keep", "pixels", *flags.split(), status=2).err
    assert flags.split()[0] in error and error.count("\n") == 1


def test_an_adaptive_scan_never_looks_at_a_pixel_that_it_does_not_keep():
    first = keep_pixels(REAL, sampling="adaptive")
    changed = np.where(first.mask[..., None], REAL, 255 - REAL)
    np.testing.assert_array_equal(keep_pixels(changed, sampling="adaptive").mask, first.mask)
    assert first.snr_db > keep_pixels(REAL, sampling="uniform").snr_db + 1


def test_an_adaptive_scan_of_patches_is_a_usage_error(cli):
    error = cli("compress", save_photo("a.png"), "--sampling", "adaptive", status=2).err
    assert "--keep pixels" in error
