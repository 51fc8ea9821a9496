"""Run the comparisons on one photo, and write their plots and numbers."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from itertools import chain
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
from patchsample.report import results, wording
from patchsample.runtime.progress import Progress
from patchsample.runtime.stages import Stages

_COMMAND = "compare"
# The names are needed before the work starts, to check that the files may be written.
_FILE_NAMES = [
    "sampling.png",
    "sampling.csv",
    "pixels.csv",
    "codecs.png",
    "codecs.csv",
    "crops.png",
    "crops.csv",
    results.REPORT,
]
_CROP_QUALITY = 38  # This is low enough for the codecs' errors to show.


@dataclass(frozen=True, eq=False)
class _CodecResults:
    """Each codec has a curve, and one file of about the archive's size with its decoded pixels."""

    curves: dict[str, list[codecs.Point]]
    at_equal_size: list[tuple[codecs.Point, np.ndarray]]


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
    # The comparison takes minutes, so check first that its result can be written.
    storage.check_writable(folder)
    with storage.prefix_errors(photo):
        results.check_replaceable(
            folder, _FILE_NAMES, source.as_dict(), original=photo, force=force, command=_COMMAND
        )

    # Take the colours alone, so that no codec pays for metadata or alpha.
    picture = Picture(loaded.values)
    with stages("patches") as progress:
        patch_points, kept = _compare_patches(picture, rates, seeds, progress)
    with stages("pixels") as progress:
        pixel_points = pixels.sweep(picture.values, rates, progress)
    with stages("codecs") as progress:
        codec_results = _compare_codecs(picture, kept, progress)

    # Make every file in memory, and then write them all together.
    curves = codec_results.curves
    lines = {name: plots.CodecCurve.through(points) for name, points in curves.items()}
    crop_points = [point for point, _ in codec_results.at_equal_size]
    files = {
        "sampling.png": plots.sampling(patch_points, pixel_points, source.name),
        "sampling.csv": _csv(patch_points),
        "pixels.csv": _csv(pixel_points),
        "codecs.png": plots.rate_distortion(lines, source.name),
        "codecs.csv": _csv(list(chain.from_iterable(curves.values()))),
        "crops.png": plots.crops(picture.values, codec_results.at_equal_size),
        "crops.csv": _csv(crop_points),
    }
    report = {"command": _COMMAND, "source": source.as_dict(), "rates": rates, "seeds": seeds}
    results.write_result(folder, results.with_report(files, report))

    summary = [
        _patch_summary(patch_points, rates),
        _pixel_summary(pixel_points, rates),
        _codec_summary(crop_points),
        f"Plots and numbers: {folder}",
    ]
    return "\n".join(summary), list(loaded.warnings)


def _compare_patches(
    picture: Picture, rates: list[float], seeds: int, progress: Progress
) -> tuple[list[strategies.Point], np.ndarray]:
    """Return every strategy's points, and the patches that the default settings keep."""
    experiment = PatchExperiment(picture, Settings(), Stages())
    points = strategies.sweep(experiment, rates, seeds, progress)
    # The archive needs only the draw, so skip the reconstruction.
    default_draw = experiment.reconstruct(replace(Settings(), archive_only=True))
    return points, default_draw.kept


def _compare_codecs(picture: Picture, kept: np.ndarray, progress: Progress) -> _CodecResults:
    """Measure the archive of the kept patches, and each peer."""
    ours = codecs.archive_codec(make_encoder(picture, kept, Settings()))
    # Our file sets the size that each peer has to match for the crops.
    our_point, our_pixels = codecs.measure(ours, _CROP_QUALITY, picture.values)
    at_equal_size = [(our_point, our_pixels)]

    curves = {}
    all_codecs = [ours, *codecs.peers(picture)]
    for codec in all_codecs:
        curves[codec.name] = codecs.sweep(codec, picture.values)
        if codec is not ours:
            quality = codecs.quality_for(codec, our_point.bytes)
            at_equal_size.append(codecs.measure(codec, quality, picture.values))
        progress(len(curves) / len(all_codecs))
    return _CodecResults(curves, at_equal_size)


def _csv(points: Sequence[Any]) -> bytes:
    """Return a CSV file with a row for each point, and a column for each field of its dataclass."""
    header = [field.name for field in fields(points[0])]
    return csv_bytes(header, [astuple(point) for point in points])


def _snr_table(rates: list[float], snrs: dict[str, list[float]]) -> str:
    """Return a table with a row for each method, and a column for each rate."""
    rows = [["rate", *(f"{rate:g}" for rate in rates)]]
    for method, values in snrs.items():
        rows.append([method, *(f"{snr:.2f}" for snr in values)])
    return wording.table(rows)


def _patch_summary(points: list[strategies.Point], rates: list[float]) -> str:
    means = {}
    for name in strategies.STRATEGIES:
        _kept, snr = strategies.by_rate(points, name)
        means[name] = snr.mean(axis=1).tolist()
    return f"Reconstruction SNR in dB from patches, mean over the seeds\n{_snr_table(rates, means)}"


def _pixel_summary(points: list[pixels.Point], rates: list[float]) -> str:
    tables = []
    for region, curves in pixels.by_region(points).items():
        snrs = {method: [point.snr_db for point in curve] for method, curve in curves.items()}
        tables.append(f"From pixels, on the {region}\n{_snr_table(rates, snrs)}")
    return "\n".join(tables)


def _codec_summary(points: list[codecs.Point]) -> str:
    rows = [["", "bytes", "PSNR", "SSIM"]]
    for point in points:
        rows.append([point.codec, f"{point.bytes:,}", f"{point.psnr_db:.2f}", f"{point.ssim:.3f}"])
    return f"The archive, and each other codec's file of the nearest size\n{wording.table(rows)}"
