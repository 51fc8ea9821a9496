import re

import numpy as np
import pytest
from PIL import Image

import patchsample as ps
from patchsample.image.patches import join
from patchsample.image.picture import Picture
from patchsample.pipeline import patches as pipeline
from patchsample.pipeline import run
from patchsample.pipeline.settings import Settings
from patchsample.runtime.stages import Stages
from tests.helpers import (
    DEMO_PHOTO,
    direct_solve,
    photo,
    psnr,
    report_in,
    save_photo,
    screenshot,
    snapshot,
    snr,
)

# This crop is large enough for the iterative solver.
REAL = np.asarray(Image.open(DEMO_PHOTO))[:416, :512]


def reconstruct(pixels, **options):
    return ps.compress(pixels, no_archive=True, **options)


@pytest.mark.parametrize(
    "options", [{}, {"paper": True}, {"sampling": "uniform"}, {"laplacian": "normalized"}], ids=str
)
def test_snr_is_that_of_a_direct_solve_for_the_same_draw(options, monkeypatch):
    calls = []
    monkeypatch.setattr(pipeline, "solve", lambda *a, **k: calls.append(a) or ps.solve(*a, **k))
    result = reconstruct(REAL, **options)
    exact = join(np.rint(direct_solve(*calls[0])).clip(0, 255), REAL.shape, 8)
    assert result.converged
    assert result.report["iterations"] > 0
    assert result.snr_db == pytest.approx(snr(REAL, exact), abs=0.01)
    assert result.snr_db == pytest.approx(snr(REAL, result.reconstruction))


def test_strategies_rank_as_documented():
    results = [reconstruct(REAL, sampling=name) for name in ("uniform", "mixed", "refined")]
    assert [result.kept for result in results] == [round(0.15 * 52 * 64)] * 3
    assert results[0].snr_db + 0.3 < results[1].snr_db < results[2].snr_db - 0.3
    paper = reconstruct(REAL, paper=True)
    assert paper.kept < paper.draws == results[0].draws


def test_sampled_picture_shows_exactly_the_kept_patches():
    result = reconstruct(photo(50, 61), rate="30%", patch_size=5)
    mask = np.kron(result.mask, np.ones((5, 5), bool))[:50, :61, None]
    np.testing.assert_array_equal(result.sampled, photo(50, 61) * mask)
    assert result.kept == result.mask.sum() == 39


AWKWARD = {
    "one pixel": photo(1, 1),
    "one column": photo(90, 1),
    "one row of grey": photo(1, 90)[..., 0],
    "odd sides": photo(13, 29),
    "black": np.zeros((64, 64, 3), np.uint8),
    "flat and large": np.full((500, 500, 3), 93, np.uint8),
    "screenshot": screenshot(512, 512),
    "alpha": np.dstack([photo(30, 30), photo(30, 30, 1)[..., 0]]),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize(
    "options", [{}, {"paper": True}, {"sampling": "refined", "patch_size": 4}], ids=str
)
@pytest.mark.filterwarnings("error")
def test_awkward_pictures(name, options, tmp_path):
    pixels = AWKWARD[name]
    result = ps.compress(pixels, **options)
    decoded = np.asarray(ps.decompress(result.archive))
    assert result.converged
    assert np.shape(result.reconstruction) == decoded.shape == pixels.shape
    assert psnr(decoded, pixels) > 33
    if np.ptp(pixels) == 0:
        np.testing.assert_array_equal(result.reconstruction, pixels)
    if name == "alpha":
        np.testing.assert_array_equal(decoded[..., 3], pixels[..., 3])
    if not options:
        assert (report_in(result.save(tmp_path))["snr_db"] is None) == (result.snr_db == np.inf)


def test_patches_that_no_sample_reaches_are_reported():
    halves = np.repeat([[0, 255]], 80, axis=1).repeat(80, axis=0).astype(np.uint8)
    result = reconstruct(halves, rate=0.005)
    assert result.report["unsampled_patches"] == 100
    assert "no sample reaches 100 of the patches" in result.warnings[0]


def test_optimal_sampling_is_exact_and_for_small_pictures_only():
    result = reconstruct(photo(), sampling="optimal", bandlimit=7)
    graph = ps.knn_graph(photo().reshape(12, 8, 16, 24).swapaxes(1, 2).reshape(192, -1))
    np.testing.assert_allclose(result.p.ravel(), ps.optimal_distribution(graph, 7), atol=1e-9)
    with pytest.raises(ps.InputError, match="up to 8,192 patches"):
        reconstruct(np.zeros((800, 800), np.uint8), sampling="optimal")


def test_the_search_that_is_asked_for_builds_the_graph(cli, monkeypatch):
    asked = []
    monkeypatch.setattr(
        pipeline, "knn_graph", lambda *a, search, **k: asked.append(search) or ps.knn_graph(*a, **k)
    )
    cli("compress", save_photo("a.png"), "--search", "pynndescent", "--no-archive")
    assert asked == [report_in("outputs/a")["settings"]["search"]] == ["pynndescent"]


def test_target_snr_finds_a_rate_that_can_be_repeated_and_not_much_lowered():
    pixels = photo(200, 240)
    target = reconstruct(pixels, rate=0.4).snr_db
    found = reconstruct(pixels, target_snr=target)
    assert found.snr_db == reconstruct(pixels, rate=found.report["rate"]).snr_db >= target
    assert reconstruct(pixels, rate=0.9 * found.report["rate"]).snr_db < target
    with pytest.raises(ps.InputError, match="cannot be met: rate 1 gives"):
        reconstruct(photo(), target_snr=200)


def test_path_image_and_array_give_one_result_in_silence(tmp_path, capfd):
    path = save_photo(tmp_path / "a.png")
    archives = {
        ps.compress(source).archive for source in (path, str(path), Image.open(path), photo(48, 64))
    }
    assert len(archives) == 1
    assert capfd.readouterr() == ("", "")


def test_the_seed_decides_the_files(tmp_path):
    first, again, other = (
        snapshot(ps.compress(photo(), seed=seed).save(tmp_path / name))
        for name, seed in zip("abc", (1, 1, 2), strict=True)
    )
    assert first == again
    assert first["sampled.png"] != other["sampled.png"]


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 0},
        {"rate": "150%"},
        {"gamma": np.nan},
        {"quality": 101},
        {"sampling": "best"},
        {"seed": -1},
        {"bandlimit": 999},
        {"target_size": "much"},
        {"quality": 5, "target_psnr": 30},
        {"paper": True, "sampling": "uniform"},
    ],
    ids=str,
)
def test_bad_settings_are_refused_by_name(options):
    with pytest.raises(ps.InputError, match=next(iter(options)).replace("_", ".")):
        ps.compress(photo(), **options)


def test_the_shadows_of_a_linear_png_look_the_same():
    image = Image.fromarray(photo() // 16)
    image.info["gamma"] = 1.0
    decoded = ps.decompress(ps.compress(image, archive_only=True).archive)
    assert psnr(*(255 * (np.asarray(x) / 255) ** (1 / 2.2) for x in (image, decoded))) > 45


def test_only_mixed_sampling_of_a_large_picture_takes_fewer_signals(monkeypatch):
    counts = []

    def estimate_and_count(*arguments, **options):
        estimate = ps.estimate_distribution(*arguments, **options)
        counts.append(estimate.signals)
        return estimate

    monkeypatch.setattr(pipeline, "estimate_distribution", estimate_and_count)
    monkeypatch.setattr(pipeline, "_MANY_PATCHES", 3000)
    experiment = pipeline.PatchExperiment(Picture(REAL), Settings(), Stages())
    for sampling in ("mixed", "estimated", "mixed", "estimated"):
        experiment.reconstruct(Settings(sampling=sampling, archive_only=True))
    # For these 3,328 patches, 2·ln n is 16.2. Each estimate is made once.
    assert counts == [16, 17]


def test_a_small_picture_gets_the_same_result_and_log_side_by_side(monkeypatch, capsys):
    def result_and_stages():
        result = ps.compress(REAL, progress=True)
        log = capsys.readouterr().err
        return result, re.findall(r"(.*?) +100%", log)

    monkeypatch.setenv("PATCHSAMPLE_THREADS", "3")
    assert run._is_quicker_side_by_side(Picture(REAL), Settings())
    together, stages_together = result_and_stages()
    monkeypatch.setattr(run, "_MAX_PATCHES_SIDE_BY_SIDE", 0)
    in_turn, stages_in_turn = result_and_stages()

    assert together.archive == in_turn.archive
    assert together.reconstruction == in_turn.reconstruction
    assert together.report | {"seconds": None} == in_turn.report | {"seconds": None}
    assert list(together.report["seconds"]) == list(in_turn.report["seconds"])
    assert stages_together == ["graph", "estimate", "reconstruct", "archive", "check archive"]
    assert stages_in_turn == stages_together
