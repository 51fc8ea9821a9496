"""Decompress files and folders."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from patchsample.batch.discovery import Input, find_archives
from patchsample.batch.naming import path_key
from patchsample.batch.running import log_progress, names_several
from patchsample.errors import InputError
from patchsample.files import storage
from patchsample.report import results
from patchsample.runtime.stages import Stages, progress_bar


def decompress_all(
    paths: Sequence[Path],
    output: Path | None,
    *,
    suffix: str,
    suffix_was_given: bool,
    force: bool,
    quiet: bool,
    max_megapixels: float,
) -> tuple[list[tuple[Path, list[str]]], list[str]]:
    """Return the pictures written, each with its warnings, and a line for each failure.

    `suffix` gives the format. The name of an output file outranks it.
    """
    from patchsample.archive.files import decompress_file

    found = find_archives(paths)
    failures = [f"{path}: {reason}" for path, reason in found.failures]
    if output and output.suffix and not storage.is_folder(output) and not names_several(paths):
        targets = [output]
    else:
        targets = list(_targets(found.inputs, output, suffix))
    # There is a target but no input if the one file named cannot be reached.
    pairs = list(zip(found.inputs, targets, strict=False))

    written = []
    show = len(pairs) > 1 and not quiet
    with Stages(announce=not quiet)("decompress"):
        bar = progress_bar(show, iterable=pairs, unit="picture")
        for n_ended, (item, target) in enumerate(bar, start=1):
            try:
                warnings = decompress_file(item.path, target, force, max_megapixels)
                if suffix_was_given:
                    warnings += _unused_format(suffix, target)
                written.append((target, warnings))
            except InputError as error:
                failures.append(str(error))
            except MemoryError as error:
                failures.append(f"{item.path}: {storage.cause(error)}")
            if show:
                log_progress(n_ended, len(pairs), item.path)
    return written, failures


def _unused_format(suffix: str, target: Path) -> list[str]:
    """Return a warning if the target's name has overruled the format that was asked for."""
    from patchsample.image.write import format_for

    used = format_for(target.suffix)
    if used == format_for(suffix):
        return []
    return [f"--format {suffix.removeprefix('.')} was not used, since this name says {used}"]


def _targets(inputs: Sequence[Input], output: Path | None, suffix: str) -> Iterator[Path]:
    """Put each picture beside its archive, or mirror the tree without the folders of results."""
    taken = set()
    for item in inputs:
        if output is None:
            base = item.path.parent / item.path.stem
        elif item.subfolder.name and results.read_report(item.path.parent):
            base = output / item.subfolder  # The result's folder already has the picture's name.
        else:
            base = output / item.subfolder / item.path.stem

        # A name that is taken gets a number: a.png, a-2.png, a-3.png, …
        target = Path(f"{base}{suffix}")
        number = 1
        while path_key(target) in taken:
            number += 1
            target = Path(f"{base}-{number}{suffix}")
        taken.add(path_key(target))
        yield target
