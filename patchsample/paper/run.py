"""Run the paper's experiments, and write each into a folder of its own."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from patchsample.files import storage
from patchsample.files.spreadsheet import csv_bytes
from patchsample.image.load import load_8bit
from patchsample.paper import decoding, distributions, emosson, rip
from patchsample.paper.graphs import require_pygsp
from patchsample.report import results, wording
from patchsample.runtime.parallel import serial_blas
from patchsample.runtime.stages import Stages

_COMMAND = "reproduce"
_ON_GRAPHS = {"rip": rip.run, "distributions": distributions.run, "decoding": decoding.run}
_CLAIM_COLUMNS = ["claim", "paper", "ours", "agrees"]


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
    # A result may replace an earlier one from the same source. An experiment on graphs reads no
    # file, so its name stands for its source.
    sources = {name: {"name": name, "sha256": name} for name in names}

    def check_replaceable(name: str, file_names: list[str]) -> None:
        results.check_replaceable(
            output / name, file_names, sources[name], original=photo, force=force, command=_COMMAND
        )

    # The experiments take minutes, so look for all that could stop them before the first starts.
    if any(name in _ON_GRAPHS for name in names):
        require_pygsp()
    if "emosson" in names:
        picture, source = load_8bit(photo or emosson.STAND_IN)
        sources["emosson"] = source.as_dict()
    for name in names:
        storage.check_writable(output / name)
        check_replaceable(name, [results.REPORT])

    for name in names:
        # The matrices are small, and gain nothing from threads.
        with stages(name) as progress, serial_blas():
            if name == "emosson":
                is_stand_in = photo is None
                findings = emosson.run(picture, is_stand_in, seed, progress)
            else:
                # A fresh generator gives the same result whether the experiment runs alone or not.
                run_experiment = _ON_GRAPHS[name]
                findings = run_experiment(quick, np.random.default_rng(seed), progress)

        rows = [claim.cells() for claim in findings.claims]
        report = {
            "command": _COMMAND,
            "source": sources[name],
            "quick": quick,
            "seed": seed,
            "remark": findings.remark,
            "seconds": round(stages.seconds[name], 1),
        }
        files = findings.files | {"comparison.csv": csv_bytes(_CLAIM_COLUMNS, rows)}
        files = results.with_report(files, report)

        # Only now are the names of all the files known.
        check_replaceable(name, list(files))
        results.write_result(output / name, files)

        table = wording.table([_CLAIM_COLUMNS, *rows], left=len(_CLAIM_COLUMNS))
        yield f"{name}: {findings.remark}\n{table}\nFiles: {output / name}\n"
