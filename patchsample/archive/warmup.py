"""On a first run, compile the entropy coder on another core while the earlier stages compile.

It is the slowest kernel to compile and one of the last to be needed. The two processes meet in
the disk cache; if the helper is late or fails, the main one just compiles it too.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from subprocess import DEVNULL

from patchsample.runtime.compiling import on_first_compilation
from patchsample.runtime.parallel import thread_count


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Start the helper as soon as anything has to be compiled, and never let it outlive us."""
    with ExitStack() as stack:

        def start() -> None:
            # With -P, Python imports nothing from the working directory.
            command = [sys.executable, "-P", "-m", __name__]
            with suppress(OSError):
                helper = subprocess.Popen(command, stdin=DEVNULL, stdout=DEVNULL, stderr=DEVNULL)
                # On leaving, the stack first kills the helper and then waits for it.
                stack.enter_context(helper)
                stack.callback(helper.kill)

        if thread_count() > 1:
            stack.enter_context(on_first_compilation(start))
        yield


def _compile() -> None:
    """Code one empty patch, which leaves the compiled coder in the disk cache."""
    import numpy as np

    from patchsample.archive import pyramid

    shapes = np.zeros((1, 1), np.uint8)
    levels = np.zeros((1, 1, 1, 64), np.int32)
    pyramid.write([pyramid.Layer(shapes, levels)], band_rows=4)


if __name__ == "__main__":
    _compile()
