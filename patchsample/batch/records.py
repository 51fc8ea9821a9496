"""What a run of `fill` over several pictures remembers, so that the next can go on from there.

A filled picture is a plain file, with no room for a report. So each has a record, in a hidden
folder beside it, of what it was made from and of the files that were written.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from patchsample.files import storage

FOLDER = ".patchsample"


@dataclass(frozen=True)
class Record:
    """One filled picture. It is written before the files, so they are never without a record.

    Attributes
    ----------
    source
        The hash of the input's path.
    recipe
        A hash of the content of the input, the mask and the guide, and of the settings.
    output
        The name of the filled picture.
    files
        The hash of each file by its name: the filled picture, and its sidecars.
    replaced
        The hash of the picture that this one replaces, which a killed run may have left in place.
    tally, warnings
        What was done, to be said again.
    """

    source: str
    recipe: str
    output: str
    files: dict[str, str]
    replaced: str | None
    tally: dict[str, Any]
    warnings: list[str]

    def is_whole(self, folder: Path) -> bool:
        """Say whether the picture is as it was written, and its sidecars are there."""
        # A viewer may add statistics to a sidecar, so their content is not compared.
        has_all = all((folder / name).is_file() for name in self.files)
        return has_all and file_digest(folder / self.output) == self.files[self.output]


def read_record(base: Path) -> Record | None:
    """Return the record of the picture whose path, without its suffix, is `base`."""
    with suppress(OSError, ValueError, TypeError):
        record = Record(**json.loads(_path(base).read_bytes()))
        # A name with a folder in it could make us remove a file elsewhere.
        is_plain = all(Path(name).name == name for name in record.files)
        if is_plain and isinstance(record.files, dict) and record.output in record.files:
            return record
    return None


def write_record(base: Path, record: Record) -> None:
    """Write the record of the picture whose path, without its suffix, is `base`."""
    storage.write_file(_path(base), json.dumps(asdict(record), indent=2).encode())


def recorded_files(folder: Path) -> set[str]:
    """Return the names of the files that earlier runs wrote in a folder."""
    names: set[str] = set()
    for path in (folder / FOLDER).glob("*.json"):
        record = read_record(folder / path.stem)
        if record:
            names.update(record.files)
    return names


def file_digest(path: Path) -> str | None:
    """Return the hash of a file's content, or None if there is no such file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _path(base: Path) -> Path:
    return base.parent / FOLDER / f"{base.name}.json"
