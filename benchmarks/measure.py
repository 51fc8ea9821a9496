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
from typing import TypeVar

ROOT = Path(__file__).resolve().parent.parent
COMMAND = str(Path(sys.executable).with_name("patchsample"))

# A child's peak memory starts at its parent's, so a small process launches and measures it.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
# macOS gives the peak memory in bytes, and Linux in kibibytes.
_BYTES_PER_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024
_LABEL_WIDTH = 52

First = TypeVar("First")
Second = TypeVar("Second")


@dataclass(frozen=True)
class Cost:
    """A command costs wall time, and the peak resident memory of its largest process."""

    seconds: float
    gigabytes: float


def timed(function: Callable[[], object]) -> float:
    """Return the seconds that a call takes."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def in_turns(
    first: Callable[[], First], second: Callable[[], Second], repeats: int
) -> tuple[list[First], list[Second]]:
    """Return the results of two functions, called in turns so that a change of load hits both."""
    first_results = []
    second_results = []
    for _ in range(repeats):
        first_results.append(first())
        second_results.append(second())
    return first_results, second_results


def process(*command: object, **variables: str) -> Cost:
    """Run a command to its end, with these environment variables added."""
    arguments = [sys.executable, "-c", _LAUNCHER, *map(str, command)]
    environment = os.environ | variables
    # An installed package has its bytecode, so let Python write it.
    environment["PYTHONDONTWRITEBYTECODE"] = ""
    output = subprocess.check_output(arguments, env=environment, text=True)
    # The launcher prints these two numbers, and discards the command's own output.
    seconds, peak = output.split()
    return Cost(seconds=float(seconds), gigabytes=int(peak) * _BYTES_PER_MEMORY_UNIT / 1e9)


def compress(*arguments: object, program: Sequence[str] = (COMMAND,), **variables: str) -> Cost:
    """Run `patchsample compress` into a scratch folder. `program` is what starts patchsample."""
    with tempfile.TemporaryDirectory() as output:
        return process(*program, "compress", *arguments, "--quiet", "-o", output, **variables)


def spread(values: Sequence[float], unit: str = "") -> str:
    """Return the median, and the range if there are several values."""
    median = f"{statistics.median(values):.3g}{unit}"
    if len(values) == 1:
        return median
    return f"{median} ({min(values):.3g}–{max(values):.3g})"


def show_ratio(what: str, top: Sequence[float], bottom: Sequence[float], unit: str = " s") -> None:
    """Print the ratios of figures that were measured in turns. By default they are times."""
    ratios = [a / b for a, b in zip(top, bottom, strict=True)]
    show(what, f"{spread(ratios, '×')}: {spread(top, unit)} over {spread(bottom, unit)}")


def show(what: str, figures: str) -> None:
    """Print one result."""
    print(f"{what:<{_LABEL_WIDTH}}{figures}", flush=True)
