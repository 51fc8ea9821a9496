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

_BAR = "{desc:<14}{percentage:3.0f}%|{bar:24}| {elapsed}<{remaining}"


class Stages:
    """`with stages("graph") as progress:` adds the time taken to `seconds["graph"]`."""

    def __init__(self, show: bool = False, *, announce: bool = False) -> None:
        self.show, self.announce = show, show or announce
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str, *, quietly: bool = False) -> Iterator[Progress]:
        """Run a stage. One that is always short runs `quietly`, without a bar."""
        start, show = time.perf_counter(), self.show and not quietly
        with ExitStack() as stack:
            bar = stack.enter_context(progress_bar(show, desc=name, total=100, bar_format=_BAR))
            if self.announce:
                from patchsample.runtime.compiling import on_first_compilation

                stack.enter_context(on_first_compilation(_announce))

            def advance(share: float) -> None:
                if show:
                    with bar.get_lock():
                        bar.update(max(0, min(100, int(100 * share)) - bar.n))

            yield advance
            advance(1)
        self.seconds[name] = self.seconds.get(name, 0) + time.perf_counter() - start


def say(text: str) -> None:
    """Print a line on standard error, above any bar."""
    _Bar.write(text, sys.stderr)


def progress_bar(show: bool, **options: Any) -> tqdm:
    """Return a bar on standard error. Into a log it writes seldom."""
    interval = 0.1 if sys.stderr.isatty() else 10
    return _Bar(disable=not show, mininterval=interval, miniters=0, **options)


class _Bar(tqdm):
    """Without tqdm's monitor thread and process lock, which a killed run would leak."""

    monitor_interval = 0


_Bar.set_lock(RLock())


@cache
def _announce() -> None:
    say("First run: compiling for this machine. Later runs skip this wait.")
