"""`patchsample decompress` and `patchsample info`."""

import json
from pathlib import Path

import click

from patchsample.cli import shared

_DEFAULT_FORMAT = "png"


@click.command(short_help="Rebuild pictures from their archives.")
@click.argument("paths", nargs=-1, required=True, type=shared.PATH, metavar="FILE.psz|FOLDER...")
@click.option(
    "-o",
    "--output",
    type=shared.PATH,
    metavar="FILE|FOLDER",
    help=shared.with_default(
        "A file, whose suffix sets the format, or a folder.", "beside each archive"
    ),
)
@click.option(
    "--format",
    "format_name",
    metavar="SUFFIX",
    help=shared.with_default("The pictures' format, unless -o names a file.", _DEFAULT_FORMAT),
)
@click.option("--force", is_flag=True, help="Overwrite existing pictures.")
@shared.max_megapixels
@shared.quiet
def decompress(
    paths: tuple[Path, ...],
    output: Path | None,
    format_name: str | None,
    force: bool,
    max_megapixels: float,
    quiet: bool,
) -> int:
    """Rebuild pictures from their archives alone. Folders are searched all the way down."""
    from patchsample.batch.decompression import decompress_all
    from patchsample.image.write import format_for

    if str(output) == "-":
        raise click.UsageError("pictures are not written to standard output: give -o a name")
    suffix = "." + (_DEFAULT_FORMAT if format_name is None else format_name.lstrip("."))
    with shared.as_usage():
        format_for(suffix)  # It refuses a format that cannot be written.

    written, failures = decompress_all(
        paths,
        output,
        suffix=suffix,
        suffix_was_given=format_name is not None,
        force=force,
        quiet=quiet,
        max_megapixels=max_megapixels,
    )
    for path, warnings in written:
        click.echo(path)
        for warning in warnings:
            shared.warn(f"{path}: {warning}")
    for failure in failures:
        shared.complain(failure)
    return 1 if failures else 0


@click.command(short_help="Show what an archive holds.")
@click.argument("archive", type=shared.PATH, metavar="FILE.psz")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
def info(archive: Path, as_json: bool) -> None:
    """Show an archive's size, settings and format version, and where its bytes went."""
    from patchsample.archive.container import read_archive
    from patchsample.archive.describe import describe
    from patchsample.files.storage import prefix_errors
    from patchsample.report.wording import archive_summary

    with prefix_errors(archive):
        figures = describe(read_archive(archive))
    if as_json:
        click.echo(json.dumps(figures, indent=2))
    else:
        click.echo(archive_summary(archive.name, figures))
