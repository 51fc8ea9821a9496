"""Draw the archive's rate-distortion curves beside other codecs, over a folder of pictures.

Use lossless sources: a JPEG already lies on an 8×8 grid, which flatters or hurts at random.
"""

import argparse
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

import patchsample as ps
from patchsample.batch.discovery import find_pictures
from patchsample.comparison import codecs, plots
from patchsample.files.spreadsheet import csv_bytes
from patchsample.image.load import load_8bit
from patchsample.image.picture import Picture
from patchsample.pipeline.encoding import make_encoder
from patchsample.pipeline.settings import Settings
from patchsample.report.wording import table

# These are added to each codec's usual qualities, to cover nearly its whole range.
_EXTREME_QUALITIES = (1, 90, 97)
_DECIMALS = {"psnr_db": 2, "ssim": 4}
_PLOT_POINTS = 14
_PLOT_MARGIN = 1.5  # The plot goes beyond the table's rates by this factor, on each side.

# One picture's curves, by the codec's name.
Curves = dict[str, list[codecs.Point]]


def codecs_for(picture: Picture) -> list[codecs.Codec]:
    """Return the archive with and without links, the usual peers, and two in full colour."""
    # Both of our encoders keep the same patches.
    kept = ps.compress(picture.values, archive_only=True).mask
    with_links = make_encoder(picture, kept, Settings())
    without_links = make_encoder(picture, kept, Settings(), links=False)
    return [
        codecs.archive_codec(with_links),
        codecs.archive_codec(without_links, "patchsample, no links"),
        *codecs.peers(picture),
        # The archive keeps colour at full resolution and aims at squared error, which PSNR favours.
        # These two peers get the same advantages, as far as their options allow.
        codecs.pillow_codec(picture, "JPEG 4:4:4", kind="JPEG", optimize=True, subsampling=0),
        codecs.pillow_codec(
            picture,
            "AVIF 4:4:4, tuned for PSNR",
            kind="AVIF",
            subsampling="4:4:4",
            advanced={"tune": "psnr"},
        ),
    ]


def sweep(path: Path) -> Curves:
    """Return each codec's curve for one picture."""
    # Take the colours alone, so that no codec pays for metadata or alpha.
    loaded, _source = load_8bit(path)
    picture = Picture(loaded.values)
    curves = {}
    for codec in codecs_for(picture):
        qualities = sorted({*codec.qualities, *_EXTREME_QUALITIES})
        curves[codec.name] = codecs.sweep(replace(codec, qualities=qualities), picture.values)
    return curves


def scores(pictures: list[Curves], name: str, rates: np.ndarray, metric: str) -> np.ndarray:
    """Return one codec's metric by picture and rate, with NaN where it cannot reach a rate."""
    return np.array([codecs.interpolate(curves[name], rates, metric) for curves in pictures])


def lead_table(pictures: list[Curves], names: list[str], rates: np.ndarray, metric: str) -> str:
    """Return the archive's mean score at each rate, and its lead over each other codec."""
    decimals = _DECIMALS[metric]
    ours = scores(pictures, codecs.OURS, rates, metric)
    rows = [
        [f"{metric} at bits a pixel", *map(str, rates)],
        [codecs.OURS, *(f"{mean:.{decimals}f}" for mean in np.nanmean(ours, axis=0))],
    ]
    for name in names:
        if name == codecs.OURS:
            continue
        # A lead is NaN where either codec cannot reach the rate.
        leads = ours - scores(pictures, name, rates, metric)
        rows.append([f"  ahead of {name}", *(_lead_cell(column, decimals) for column in leads.T)])
    return table(rows)


def _lead_cell(leads: np.ndarray, decimals: int) -> str:
    """Return the mean lead at one rate, over the pictures on which both codecs reach that rate."""
    reached = leads[np.isfinite(leads)]
    if len(reached) == 0:
        return "–"
    return f"{reached.mean():+.{decimals}f} ({(reached > 0).sum()}/{len(reached)})"


def mean_plot(pictures: list[Curves], names: list[str], rates: np.ndarray) -> bytes:
    """Return a plot of each codec's mean curve."""
    # The pictures' files differ in size, so interpolate them to common sizes before the mean.
    bpp = np.geomspace(rates.min() / _PLOT_MARGIN, rates.max() * _PLOT_MARGIN, _PLOT_POINTS)
    means = {}
    for name in names:
        means[name] = plots.CodecCurve(
            bpp=bpp,
            psnr_db=scores(pictures, name, bpp, "psnr_db").mean(axis=0),
            ssim=scores(pictures, name, bpp, "ssim").mean(axis=0),
        )
    return plots.rate_distortion(means, f"Mean over {len(pictures)} pictures, at equal file sizes")


def points_csv(paths: list[Path], pictures: list[Curves]) -> bytes:
    """Return every point that was measured, as a CSV file."""
    rows = []
    for path, curves in zip(paths, pictures, strict=True):
        for curve in curves.values():
            rows += [(path.name, *astuple(point)) for point in curve]
    return csv_bytes(("picture", "codec", "quality", "bytes", "bpp", "psnr_db", "ssim"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="pictures, or folders of them")
    parser.add_argument(
        "--rates", type=float, nargs="+", default=[0.4, 0.7, 1.3], help="bits a pixel"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("outputs/rate_distortion"))
    arguments = parser.parse_args()
    output = arguments.output
    rates = np.array(arguments.rates)

    found = find_pictures(arguments.pictures, recursive=False, output=output)
    paths = [item.path for item in found.inputs]
    pictures = [sweep(path) for path in paths]

    # Compare only the codecs that could hold every picture.
    names = [name for name in pictures[0] if all(name in curves for curves in pictures)]
    for metric in _DECIMALS:
        print(lead_table(pictures, names, rates, metric))
    print("In brackets: pictures on which it is ahead, of those where both codecs reach the rate.")

    output.mkdir(parents=True, exist_ok=True)
    (output / "points.csv").write_bytes(points_csv(paths, pictures))
    (output / "curves.png").write_bytes(mean_plot(pictures, names, rates))
    print(f"Curves and numbers: {output}")


if __name__ == "__main__":
    main()
