"""Timing, and printing ratios."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("patchsample"))
# A child's peak memory starts at its parent's, so a small process launches and measures it.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Cost:
    """Wall time, and the peak resident memory of the largest process."""

    seconds: float
    gigabytes: float


def timed(function: Callable[[], object]) -> float:
    """Return the seconds that a call takes."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def process(*command: object, **environment: str) -> Cost:
    """Run a command to its end."""
    arguments = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    environment = os.environ | environment | {"PYTHONDONTWRITEBYTECODE": ""}  # As when installed.
    output = subprocess.check_output(arguments, env=environment, text=True)
    seconds, peak = output.split()
    return Cost(float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e9)


def compress(*arguments: object, prefix: Sequence[str] = (), **environment: str) -> Cost:
    """Run `patchsample compress` into a scratch folder."""
    with tempfile.TemporaryDirectory() as output:
        command = (*prefix, COMMAND, "compress", *arguments, "--quiet", "-o", output)
        return process(*command, **environment)


def spread(values: Sequence[float], unit: str = "") -> str:
    """Return the median, and the range."""
    middle = f"{statistics.median(values):.3g}{unit}"
    return middle if len(values) == 1 else f"{middle} ({min(values):.3g}–{max(values):.3g})"


def show_ratio(what: str, top: Sequence[float], bottom: Sequence[float]) -> None:
    """Print the ratios of times that were measured in turns."""
    ratios = [a / b for a, b in zip(top, bottom, strict=True)]
    show(what, f"{spread(ratios, '×')}: {spread(top, ' s')} over {spread(bottom, ' s')}")


def show(what: str, figures: str) -> None:
    """Print one result."""
    print(f"{what:<52}{figures}", flush=True)
