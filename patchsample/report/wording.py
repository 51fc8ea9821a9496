"""Figures in words, for the terminal and the pages."""

import unicodedata
from pathlib import Path
from typing import Any

from patchsample.report import names

_REBUILT_FROM = {
    "patches": "from the kept patches and the original's graph; it has no file size",
    "pixels": f"from the kept pixels, and needs nothing else: `patchsample fill {names.SAMPLED}`",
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
    return f"{count / 1e3:.1f} kB" if count < 999_950 else f"{count / 1e6:.2f} MB"


def decibels(value: float | None) -> str:
    """Return a figure of a report, where None stands for an infinite one."""
    return "∞ dB" if value is None else f"{value:.2f} dB"


def counted(count: int, noun: str) -> str:
    """Return "1 picture" or "2 pictures"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def table(rows: list[list[str]], left: int = 1) -> str:
    """Return rows in aligned columns, the first `left` to the left and the others to the right."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    aligned = (
        [
            cell + " " * (widths[i] - _width(cell)) if i < left else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        ]
        for row in rows
    )
    return "\n".join("  " + "  ".join(row).rstrip() for row in aligned)


def _width(text: str) -> int:
    return sum(not unicodedata.combining(character) for character in text)  # The tilde of p̃.


def summary(report: dict[str, Any], folder: Path) -> str:
    """Return a few lines on the result for one picture."""
    source, archive = report["source"], report["archive"]
    keep = report["settings"]["keep"]
    kept = f"{report['kept']:,} of {report['patches']:,} {keep} ({report['kept_fraction']:.1%})"
    if report["draws"] != report["kept"]:
        kept += f", from {report['draws']:,} draws"
    if report["settings"]["target_snr"] is not None:
        kept += f", at --rate {report['rate']:.4g}"
    lines = [f"{source['name']}, {report['width']}×{report['height']}", f"  Kept            {kept}"]
    if report["ssim"] is not None:
        lines.append(f"  Reconstruction  {_quality(report)}")
        lines.append(" " * 18 + _REBUILT_FROM[keep])
    if archive:
        lines.append(f"  Archive         {_quality(archive)}")
        lines.append(
            f"{'':18}{names.archive_name(source['name'])} alone: {size(archive['bytes'])}, "
            f"{archive['bpp']:.2f} bits a pixel, "
            f"{archive['bytes'] / source['bytes']:.0%} of the source"
        )
    page = f" (open {names.PAGE})" if names.PAGE in report["files"] else ""
    return "\n".join([*lines, f"  Files           {folder}{page}"])


def totals(reports: list[dict[str, Any]]) -> list[str]:
    """Return a line on the reconstructions of several pictures, and one on their archives."""
    lines = []
    if snrs := [report["snr_db"] for report in reports if report["snr_db"] is not None]:
        lines.append(f"  Reconstruction  mean SNR {decibels(sum(snrs) / len(snrs))}")
    if archived := [report for report in reports if report["archive"]]:
        after, before = (sum(r[part]["bytes"] for r in archived) for part in ("archive", "source"))
        lines.append(f"  Archives        {size(after)}, {after / before:.0%} of the sources")
    return lines


def _quality(figures: dict[str, Any]) -> str:
    snr, psnr = decibels(figures["snr_db"]), decibels(figures["psnr_db"])
    return f"SNR {snr}, PSNR {psnr}, SSIM {figures['ssim']:.3f}"


def archive_summary(name: str, info: dict[str, Any]) -> str:
    """Return what `patchsample info` prints."""
    held = {"colour_profile": "colour profile", "exif": "EXIF", "xmp": "XMP", "iptc": "IPTC"}
    extras = "".join(f", {words}" for key, words in held.items() if info[f"has_{key}"])
    if info["dpi"]:
        extras += ", " + "×".join(dict.fromkeys(f"{dpi:g}" for dpi in info["dpi"])) + " dpi"
    settings = ", ".join(
        f"{key.replace('_', ' ')} {value}" for key, value in info["settings"].items()
    )
    lines = [
        f"{name}, format version {info['format_version']}",
        f"  Picture   {info['width']}×{info['height']}, {info['mode']}{extras}",
        f"  Kept      {info['kept']:,} of {info['patches']:,} patches",
        f"  Settings  {settings}; step {info['step']:.3g}",
        f"  Size      {info['bytes']:,} bytes, {info['bpp']:.3f} bits a pixel",
    ]
    for section, count in info["sections"].items():
        lines.append(
            f"    {section.replace('_', ' '):<13}{count:>12,}{count / info['bytes']:>8.1%}"
        )
    return "\n".join(lines)
