"""Time the stages of a run, and show their progress if asked.

On a terminal, each stage has a bar. Anywhere else, such as in a log, it gets one line when it ends.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import RLock
from typing import TYPE_CHECKING, Any

from patchsample.runtime.forking import after_fork
from patchsample.runtime.progress import Progress, silent

if TYPE_CHECKING:
    from tqdm import tqdm

_BAR_FORMAT = "{desc:<14}{percentage:3.0f}%|{bar:24}| {elapsed}<{remaining}"
_LINE_FORMAT = "{name:<14}100% in {seconds:.1f} s"


class Stages:
    """The clock of a run, which can also show its progress.

    `with stages("graph") as progress:` adds the time taken to `stages.seconds["graph"]`. With
    `show`, each stage is shown. With `show` or `announce`, a first run says that it is compiling.
    """

    def __init__(self, show: bool = False, *, announce: bool = False) -> None:
        self.show = show
        self.announce = show or announce
        self.seconds: dict[str, float] = {}

    @contextmanager
    def __call__(self, name: str, *, quietly: bool = False) -> Iterator[Progress]:
        """Run a stage. A stage that is always short runs `quietly`, and is not shown."""
        start = time.perf_counter()
        show = self.show and not quietly
        has_bar = show and is_terminal()
        with ExitStack() as stack:
            if self.announce:
                # This imports numba, which a run that shows nothing may never need.
                from patchsample.runtime.compiling import on_first_compilation

                stack.enter_context(on_first_compilation(_announce_compilation))
            yield stack.enter_context(_stage_bar(name)) if has_bar else silent

        self._finish(name, time.perf_counter() - start, as_line=show and not has_bar)

    def adopt(self, hidden: "Stages") -> None:
        """Count and show the stages that another clock has timed, beside a stage of this one."""
        for name, seconds in hidden.seconds.items():
            has_bar = self.show and is_terminal()
            if has_bar:
                with _stage_bar(name):
                    pass
            self._finish(name, seconds, as_line=self.show and not has_bar)

    def _finish(self, name: str, seconds: float, as_line: bool) -> None:
        self.seconds[name] = self.seconds.get(name, 0) + seconds
        if as_line:
            say(_LINE_FORMAT.format(name=name, seconds=seconds))


@contextmanager
def _stage_bar(name: str) -> Iterator[Progress]:
    """Show the bar of one stage, and give the function that moves it."""
    with progress_bar(True, desc=name, total=100, bar_format=_BAR_FORMAT) as bar:

        def advance(share: float) -> None:
            percent = min(100, int(100 * share))
            # Threads may report out of order, but the bar never moves back.
            with bar.get_lock():
                bar.update(max(0, percent - bar.n))

        yield advance
        advance(1)


def is_terminal() -> bool:
    """Say whether standard error is a terminal, on which a bar can be redrawn."""
    return sys.stderr is not None and sys.stderr.isatty()


def say(text: str) -> None:
    """Print a line on standard error, above any bar."""
    if is_terminal():
        _bar_class().write(text, sys.stderr)
    elif sys.stderr is not None:
        # With a single write, the lines of two threads cannot run into each other.
        sys.stderr.write(f"{text}\n")
        sys.stderr.flush()


def progress_bar(show: bool, **options: Any) -> "tqdm":
    """Return a bar on standard error. It is only drawn if that is a terminal."""
    return _bar_class()(disable=not (show and is_terminal()), miniters=0, **options)


@cache
def _bar_class() -> "type[tqdm]":
    """Return the class of our bars. A run that draws none is spared the import of tqdm."""
    from tqdm import tqdm

    class Bar(tqdm):
        """A bar without tqdm's monitor thread and process lock, which a killed run would leak."""

        monitor_interval = 0

    Bar.set_lock(RLock())
    return Bar


# A forked child gets a new class, as another thread may have held the lock of the old one.
after_fork(_bar_class.cache_clear)


@cache
def _announce_compilation() -> None:
    """Explain the wait, once in each process."""
    say("First run: compiling for this machine. Later runs skip this wait.")
