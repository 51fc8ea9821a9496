"""Time the stages of a run, and show their progress if asked."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import RLock
from typing import Any

from tqdm import tqdm

from patchsample.runtime.progress import Progress

_BAR_FORMAT = "{desc:<14}{percentage:3.0f}%|{bar:24}| {elapsed}<{remaining}"
_SECONDS_BETWEEN_REDRAWS = 0.1
_SECONDS_BETWEEN_LOG_WRITES = 10


class Stages:
    """The clock of a run, which can also show its progress.

    `with stages("graph") as progress:` adds the time taken to `stages.seconds["graph"]`. With
    `show`, each stage has a bar. With `show` or `announce`, a first run says that it is compiling.
    """

    def __init__(self, show: bool = False, *, announce: bool = False) -> None:
        self.show = show
        self.announce = show or announce
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str, *, quietly: bool = False) -> Iterator[Progress]:
        """Run a stage. A stage that is always short runs `quietly`, without a bar."""
        start = time.perf_counter()
        show = self.show and not quietly
        with ExitStack() as stack:
            bar = progress_bar(show, desc=name, total=100, bar_format=_BAR_FORMAT)
            stack.enter_context(bar)
            if self.announce:
                # This imports numba, which a run that shows nothing may never need.
                from patchsample.runtime.compiling import on_first_compilation

                stack.enter_context(on_first_compilation(_announce_compilation))

            def advance(share: float) -> None:
                if not show:
                    return
                percent = min(100, int(100 * share))
                # Threads may report out of order, but the bar never moves back.
                with bar.get_lock():
                    bar.update(max(0, percent - bar.n))

            yield advance
            advance(1)
        elapsed = time.perf_counter() - start
        self.seconds[name] = self.seconds.get(name, 0) + elapsed


def say(text: str) -> None:
    """Print a line on standard error, above any bar."""
    _Bar.write(text, sys.stderr)


def progress_bar(show: bool, **options: Any) -> tqdm:
    """Return a bar on standard error. Into a log it writes seldom."""
    interval = _SECONDS_BETWEEN_REDRAWS if sys.stderr.isatty() else _SECONDS_BETWEEN_LOG_WRITES
    return _Bar(disable=not show, mininterval=interval, miniters=0, **options)


class _Bar(tqdm):
    """A bar without tqdm's monitor thread and process lock, which a killed run would leak."""

    monitor_interval = 0


_Bar.set_lock(RLock())


@cache
def _announce_compilation() -> None:
    """Explain the wait, once in each process."""
    say("First run: compiling for this machine. Later runs skip this wait.")
