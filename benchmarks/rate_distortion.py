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

Curves = dict[str, list[codecs.Point]]


def sweep(path: Path) -> Curves:
    """Return each codec's curve for one picture, over nearly its whole range of qualities."""
    picture = Picture(load_8bit(path)[0].values)
    kept = ps.compress(picture.values, archive_only=True).mask
    everyone = [
        codecs.archive_codec(make_encoder(picture, kept, Settings())),
        codecs.archive_codec(
            make_encoder(picture, kept, Settings(), links=False), "patchsample, no links"
        ),
        *codecs.peers(picture),
        codecs.pillow_codec(picture, "JPEG 4:4:4", "JPEG", optimize=True, subsampling=0),
        codecs.pillow_codec(
            picture,
            "AVIF 4:4:4, tuned for PSNR",
            "AVIF",
            subsampling="4:4:4",
            advanced={"tune": "psnr"},
        ),
    ]
    everyone = [
        replace(codec, qualities=sorted({1, *codec.qualities, 90, 97})) for codec in everyone
    ]
    return {
        c.name: [codecs.measure(c, q, picture.values)[0] for q in c.qualities] for c in everyone
    }


def figures(curves: list[Curves], name: str, rates: np.ndarray, figure: str) -> np.ndarray:
    """Return a row for each picture, with NaN where a codec cannot reach a rate."""
    return np.array([codecs.interpolate(curve[name], rates, figure) for curve in curves])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pictures", type=Path, nargs="+", help="pictures, or folders of them")
    parser.add_argument(
        "--rates", type=float, nargs="+", default=[0.4, 0.7, 1.3], help="bits a pixel"
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("outputs/rate_distortion"))
    arguments = parser.parse_args()
    paths = [
        item.path for item in find_pictures(arguments.pictures, False, arguments.output).inputs
    ]
    curves, rates = [sweep(path) for path in paths], np.array(arguments.rates)
    names = [name for name in curves[0] if all(name in curve for curve in curves)]

    for figure, digits in (("psnr_db", 2), ("ssim", 4)):
        ours = figures(curves, codecs.OURS, rates, figure)
        rows = [[f"{figure} at bits a pixel", *map(str, rates)]]
        rows.append([codecs.OURS, *(f"{value:.{digits}f}" for value in np.nanmean(ours, axis=0))])
        for name in names[1:]:
            leads = np.ma.masked_invalid(ours - figures(curves, name, rates, figure))
            cells = (
                f"{lead.mean():+.{digits}f} ({(lead > 0).sum()}/{lead.count()})"
                if lead.count()
                else "–"
                for lead in leads.T
            )
            rows.append([f"  ahead of {name}", *cells])
        print(table(rows))
    print("In brackets: pictures on which it is ahead, of those where both codecs reach the rate.")

    dense = np.geomspace(rates.min() / 1.5, rates.max() * 1.5, 14)
    lines = {
        name: (dense, *(figures(curves, name, dense, f).mean(axis=0) for f in ("psnr_db", "ssim")))
        for name in names
    }
    points = [
        (path.name, *astuple(point))
        for path, curve in zip(paths, curves, strict=True)
        for name in curve
        for point in curve[name]
    ]
    header = ("picture", "codec", "quality", "bytes", "bpp", "psnr_db", "ssim")
    arguments.output.mkdir(parents=True, exist_ok=True)
    (arguments.output / "points.csv").write_bytes(csv_bytes(header, points))
    plot = plots.rate_distortion(lines, f"Mean over {len(paths)} pictures, at equal file sizes")
    (arguments.output / "curves.png").write_bytes(plot)
    print(f"Curves and numbers: {arguments.output}")


if __name__ == "__main__":
    main()
