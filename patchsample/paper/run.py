"""Run experiments, and write each into a folder of its own."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.image.load import load_8bit
from patchsample.paper import decoding, distributions, emosson, rip
from patchsample.paper.graphs import require_pygsp
from patchsample.report import wording
from patchsample.runtime.parallel import serial_blas
from patchsample.runtime.stages import Stages

_ON_GRAPHS = {"rip": rip.run, "distributions": distributions.run, "decoding": decoding.run}
_HEADER = ["claim", "paper", "ours", "agrees"]


def reproduce_all(
    names: Sequence[str],
    photo: Path | None,
    quick: bool,
    seed: int,
    output: Path,
    force: bool,
    stages: Stages,
) -> Iterator[str]:
    """Yield each experiment's table, once its files are written."""
    sources = {name: {"name": name, "sha256": name} for name in names}
    if set(names) & set(_ON_GRAPHS):
        require_pygsp()
    if "emosson" in names:
        picture, source = load_8bit(photo or emosson.STAND_IN)
        sources["emosson"] = source.as_dict()
    for name in names:
        storage.check_writable(output / name)
        storage.check_replaceable(
            output / name, [storage.REPORT], sources[name], photo, force, "reproduce"
        )

    for name in names:
        with stages(name) as progress, serial_blas():  # Small matrices gain nothing from threads.
            if name == "emosson":
                findings = emosson.run(picture, photo is None, seed, progress)
            else:
                findings = _ON_GRAPHS[name](quick, np.random.default_rng(seed), progress)
        rows = [claim.cells() for claim in findings.claims]
        report = {"command": "reproduce", "source": sources[name], "quick": quick, "seed": seed}
        report |= {"remark": findings.remark, "seconds": round(stages.seconds[name], 1)}
        files = storage.with_report(
            findings.files | {"comparison.csv": csv_bytes(_HEADER, rows)}, report
        )
        storage.check_replaceable(
            output / name, list(files), sources[name], photo, force, "reproduce"
        )
        storage.write_result(output / name, files)
        table = wording.table([_HEADER, *rows], left=4)
        yield f"{name}: {findings.remark}\n{table}\nFiles: {output / name}\n"
