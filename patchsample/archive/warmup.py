"""On a first run, compile the entropy coder on another core while the earlier stages compile.

It is the slowest kernel to compile and one of the last to be needed. The two processes meet in
the disk cache; if the helper is late or fails, the main one just compiles it too.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from patchsample.runtime.compiling import on_first_compilation
from patchsample.runtime.parallel import thread_count


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Start the helper as soon as anything has to be compiled, and never let it outlive us."""
    with ExitStack() as stack:

        def start() -> None:
            command, mute = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
            with suppress(OSError):
                helper = subprocess.Popen(command, stdin=mute, stdout=mute, stderr=mute)
                stack.enter_context(helper)
                stack.callback(helper.kill)

        if thread_count() > 1:
            stack.enter_context(on_first_compilation(start))
        yield


def _compile() -> None:
    import numpy as np

    from patchsample.archive import pyramid

    pyramid.write([pyramid.Layer(np.zeros((1, 1), np.uint8), np.zeros((1, 1, 1, 64), np.int32))], 4)


if __name__ == "__main__":
    _compile()
