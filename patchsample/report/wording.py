"""Figures in words, for the terminal and the pages."""

import unicodedata
from pathlib import Path
from typing import Any

from patchsample.report import names

_REBUILT_FROM = {
    "patches": "from the kept patches and the original's graph; no compressed file, so no size",
    "pixels": f"from the kept pixels, and needs nothing else: `patchsample fill {names.SAMPLED}`",
}
_METADATA_WORDS = {
    "has_colour_profile": "colour profile",
    "has_exif": "EXIF",
    "has_xmp": "XMP",
    "has_iptc": "IPTC",
}


def size(count: int) -> str:
    """Return a number of bytes in decimal units.

    Examples
    --------
    >>> size(999), size(52_340), size(1_109_778)
    ('999 B', '52.3 kB', '1.11 MB')
    """
    if count < 1000:
        return f"{count} B"
    if count < 999_950:  # More would be rounded to 1000.0 kB.
        return f"{count / 1e3:.1f} kB"
    return f"{count / 1e6:.2f} MB"


def decibels(value: float | None) -> str:
    """Return a figure of a report, where None stands for an infinite one."""
    return "∞ dB" if value is None else f"{value:.2f} dB"


def counted(count: int, noun: str) -> str:
    """Return "1 picture" or "2 pictures"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def table(rows: list[list[str]], left: int = 1) -> str:
    """Return rows in aligned columns, the first `left` to the left and the others to the right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row in rows:
        cells = []
        for index, cell in enumerate(row):
            padding = " " * (widths[index] - _width(cell))
            cells.append(cell + padding if index < left else padding + cell)
        lines.append("  " + "  ".join(cells).rstrip())
    return "\n".join(lines)


def summary(report: dict[str, Any], folder: Path) -> str:
    """Return a few lines on the result for one picture."""
    source = report["source"]
    keep = report["settings"]["keep"]
    lines = [f"{source['name']}, {report['width']}×{report['height']}"]

    kept = f"{report['kept']:,} of {report['patches']:,} {keep} ({report['kept_fraction']:.1%})"
    if report["draws"] != report["kept"]:
        kept += f", from {report['draws']:,} draws"
    if report["settings"]["target_snr"] is not None:
        kept += f", at --rate {report['rate']:.4g}"
    lines.append(_line("Kept", kept))

    # An exact reconstruction has None for its SNR, so only the SSIM tells whether there is one.
    if report["ssim"] is not None:
        lines.append(_line("Reconstruction", _quality(report)))
        lines.append(_line("", _REBUILT_FROM[keep]))

    archive = report["archive"]
    if archive:
        room = (
            f"{names.archive_name(source['name'])} alone: {size(archive['bytes'])}, "
            f"{archive['bpp']:.2f} bits a pixel, "
            f"{archive['bytes'] / source['bytes']:.0%} of the source"
        )
        lines.append(_line("Archive", _quality(archive)))
        lines.append(_line("", room))

    files = str(folder)
    if names.PAGE in report["files"]:
        files += f" (open {names.PAGE})"
    lines.append(_line("Files", files))
    return "\n".join(lines)


def totals(reports: list[dict[str, Any]]) -> list[str]:
    """Return a line on the reconstructions of several pictures, and one on their archives."""
    lines = []
    snrs = [report["snr_db"] for report in reports if report["snr_db"] is not None]
    if snrs:
        lines.append(_line("Reconstruction", f"mean SNR {decibels(sum(snrs) / len(snrs))}"))
    archived = [report for report in reports if report["archive"]]
    if archived:
        before = sum(report["source"]["bytes"] for report in archived)
        after = sum(report["archive"]["bytes"] for report in archived)
        lines.append(_line("Archives", f"{size(after)}, {after / before:.0%} of the sources"))
    return lines


def archive_summary(name: str, info: dict[str, Any]) -> str:
    """Return what `patchsample info` prints."""
    picture = [f"{info['width']}×{info['height']}", info["mode"]]
    picture += [words for key, words in _METADATA_WORDS.items() if info[key]]
    if info["dpi"]:
        across, down = (f"{dpi:g}" for dpi in info["dpi"])
        picture.append(f"{across} dpi" if across == down else f"{across}×{down} dpi")
    settings = [f"{key.replace('_', ' ')} {value}" for key, value in info["settings"].items()]
    lines = [
        f"{name}, format version {info['format_version']}",
        f"  Picture   {', '.join(picture)}",
        f"  Kept      {info['kept']:,} of {info['patches']:,} patches",
        f"  Settings  {', '.join(settings)}; step {info['step']:.3g}",
        f"  Size      {info['bytes']:,} bytes, {info['bpp']:.3f} bits a pixel",
    ]
    for section, count in info["sections"].items():
        label = section.replace("_", " ")
        lines.append(f"    {label:<13}{count:>12,}{count / info['bytes']:>8.1%}")
    return "\n".join(lines)


def _line(label: str, text: str) -> str:
    """Return a line of a summary, whose texts all start in one column."""
    return f"  {label:<16}{text}"


def _quality(figures: dict[str, Any]) -> str:
    """Return the three measures of a reconstruction or an archive."""
    snr = decibels(figures["snr_db"])
    psnr = decibels(figures["psnr_db"])
    return f"SNR {snr}, PSNR {psnr}, SSIM {figures['ssim']:.3f}"


def _width(text: str) -> int:
    """Return the columns that text takes. A combining mark, like the tilde of p̃, takes none."""
    return sum(not unicodedata.combining(character) for character in text)
