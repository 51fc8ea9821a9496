"""The command line. Each command imports its work when it runs, so that --help is instant."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence

import click

from patchsample import __version__
from patchsample.cli.compress import compress
from patchsample.cli.decompress import decompress, info
from patchsample.cli.experiments import compare, reproduce
from patchsample.cli.fill import fill
from patchsample.cli.graph import graph
from patchsample.cli.sample import sample
from patchsample.cli.shared import complain
from patchsample.errors import InputError

# The exit statuses, apart from 0.
_INPUT_FAILED = 1
_WRONG_USAGE = 2
_INTERRUPTED = 130

# Imports make many objects that last, and little garbage, so collect seldom.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


@click.group(
    commands=[compress, fill, sample, decompress, info, compare, reproduce, graph],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="patchsample")
def patchsample() -> None:
    """Keep a few patches or pixels of a photo, or nodes of any graph, and rebuild the rest.

    The method is from "Random sampling of bandlimited signals on graphs", by Puy, Tremblay,
    Gribonval and Vandergheynst.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Exit with 0 if all is done, 1 if an input failed, 2 for wrong usage, 130 if interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # Any file name, on any terminal.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Collecting numba's many objects would only delay the exit.
    sys.exit(_run(arguments))


def _run(arguments: Sequence[str] | None) -> int:
    """Run a command, and return its exit status. A foreseen error gets a line, not a traceback."""
    try:
        return patchsample.main(arguments, "patchsample", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return _WRONG_USAGE
    except click.UsageError as error:
        complain(" ".join(error.format_message().split()))
        return _WRONG_USAGE
    except InputError as error:
        complain(str(error))
        return _INPUT_FAILED
    except MemoryError:
        complain("not enough memory")
        return _INPUT_FAILED
    except (click.Abort, KeyboardInterrupt) as stop:
        # click takes any EOFError for Ctrl-D at a prompt, but we never prompt.
        if isinstance(stop.__cause__, EOFError):
            complain(f"a file or a connection ended early ({stop.__cause__})")
            return _INPUT_FAILED
        click.echo("Interrupted. Whatever was finished is kept.", err=True)
        return _INTERRUPTED
