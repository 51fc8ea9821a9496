"""Keep the decoders' remarks on odd files off the terminal, and leave other threads as they are.

We report what matters as errors and warnings of our own. Python's warning filters and a logger's
handlers belong to the whole process, so neither is touched.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

_LOGGERS = ("tifffile", "imagecodecs")
_is_decoding = ContextVar("is_decoding", default=False)


def _is_not_ours(record: logging.LogRecord) -> bool:
    """Let every record pass, unless the thread that logs it is decoding for us."""
    return not _is_decoding.get()


for _name in _LOGGERS:
    logging.getLogger(_name).addFilter(_is_not_ours)


@contextmanager
def quietly() -> Iterator[None]:
    """Drop the decoders' log records and NumPy's floating-point warnings, in this thread alone."""
    token = _is_decoding.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _is_decoding.reset(token)
