"""Run the comparisons on one photo, and write their plots and numbers."""

from collections.abc import Sequence
from dataclasses import astuple, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from patchsample.comparison import codecs, pixels, plots, strategies
from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.image.load import load_8bit
from patchsample.image.picture import Picture
from patchsample.pipeline.encoding import make_encoder
from patchsample.pipeline.patches import PatchExperiment
from patchsample.pipeline.settings import Settings
from patchsample.report import wording
from patchsample.runtime.stages import Stages

_FILES = (
    "sampling.png",
    "sampling.csv",
    "pixels.csv",
    "codecs.png",
    "codecs.csv",
    "crops.png",
    "crops.csv",
)
_CROP_QUALITY = 38  # Low enough for the codecs' errors to show.


def compare_photo(
    photo: Path,
    rates: list[float],
    seeds: int,
    folder: Path,
    force: bool,
    max_megapixels: float,
    stages: Stages,
) -> tuple[str, list[str]]:
    """Write the comparison. Return a summary of it, and warnings."""
    loaded, source = load_8bit(photo, max_megapixels)
    storage.check_writable(folder)
    with storage.prefix_errors(photo):
        storage.check_replaceable(
            folder, [*_FILES, storage.REPORT], source.as_dict(), photo, force, "compare"
        )
    picture, settings = Picture(loaded.values), Settings()  # No codec pays for metadata or alpha.

    with stages("patches") as progress:
        experiment = PatchExperiment(picture, settings, Stages())
        samplings = strategies.sweep(experiment, rates, seeds, progress)
        kept = experiment.reconstruct(replace(settings, archive_only=True)).kept
        del experiment

    with stages("pixels") as progress:
        filled = pixels.sweep(picture.values, rates, progress)

    with stages("codecs") as progress:
        ours = codecs.archive_codec(make_encoder(picture, kept, settings))
        everyone = [ours, *codecs.peers(picture)]
        curves, shown = {}, [codecs.measure(ours, _CROP_QUALITY, picture.values)]
        for done, codec in enumerate(everyone, 1):
            curves[codec.name] = [
                codecs.measure(codec, q, picture.values)[0] for q in codec.qualities
            ]
            if codec is not ours:
                quality = codecs.quality_for(codec, shown[0][0].bytes)
                shown.append(codecs.measure(codec, quality, picture.values))
            progress(done / len(everyone))

    lines = {
        name: tuple(np.array([(p.bpp, p.psnr_db, p.ssim) for p in curve]).T)
        for name, curve in curves.items()
    }
    contents = (
        plots.sampling(samplings, filled, source.name),
        _csv(samplings),
        _csv(filled),
        plots.rate_distortion(lines, source.name),
        _csv([point for curve in curves.values() for point in curve]),
        plots.crops(picture.values, shown),
        _csv([point for point, _ in shown]),
    )
    report = {"command": "compare", "source": source.as_dict(), "rates": rates, "seeds": seeds}
    storage.write_result(
        folder, storage.with_report(dict(zip(_FILES, contents, strict=True)), report)
    )
    return _summary(samplings, filled, rates, [point for point, _ in shown], folder), list(
        loaded.warnings
    )


def _csv(points: Sequence[Any]) -> bytes:
    return csv_bytes([field.name for field in fields(points[0])], map(astuple, points))


def _summary(
    samplings: list[strategies.Point],
    filled: list[pixels.Point],
    rates: list[float],
    files: list[codecs.Point],
    folder: Path,
) -> str:
    snrs = [["rate", *(f"{rate:g}" for rate in rates)]]
    for name in strategies.STRATEGIES:
        snrs.append(
            [name, *(f"{snr:.2f}" for snr in strategies.by_rate(samplings, name)[1].mean(axis=1))]
        )
    tables = ""
    for region in dict.fromkeys(point.region for point in filled):
        rows: dict[str, list[str]] = {}
        for point in filled:
            if point.region == region:
                rows.setdefault(point.method, [point.method]).append(f"{point.snr_db:.2f}")
        tables += f"From pixels, on the {region}\n{wording.table([snrs[0], *rows.values()])}\n"
    sizes = [["", "bytes", "PSNR", "SSIM"]]
    sizes += [[p.codec, f"{p.bytes:,}", f"{p.psnr_db:.2f}", f"{p.ssim:.3f}"] for p in files]
    return (
        f"Reconstruction SNR in dB from patches, mean over the seeds\n"
        f"{wording.table(snrs)}\n{tables}"
        f"The archive, and each other codec's file of the nearest size\n{wording.table(sizes)}\n"
        f"Plots and numbers: {folder}"
    )
