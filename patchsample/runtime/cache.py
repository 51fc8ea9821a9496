"""The disk cache of compiled kernels, in the folder that numba would use.

numba's own cache looks only at the kernel's file, so it keeps the old code of what a kernel calls.
It also fails on a damaged file, and its index can name the wrong code after a kill or a race. Here
each compiled signature is one file, named after all that decides its code, and with a checksum.

This module leans on numba's internals. If they fail, the kernel is compiled as if there were no
cache, and an `ImportWarning` says so. Python hides such a warning from users, and the tests make
it an error.
"""

import hashlib
import inspect
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy

from patchsample.runtime.sources import source_digest

_VERSIONS = (numba.__version__, llvmlite.__version__, numpy.__version__)
_PYTHON_TAG = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_SHORT_DIGEST_LENGTH = 16
_NUMBA_SUFFIXES = (".nbi", ".nbc")


def attach_cache(dispatcher: Any) -> None:
    """Give a numba function a disk cache, if it has a source file and a folder to write to."""
    with _tolerating_failure(dispatcher.py_func):
        try:
            dispatcher._cache = KernelCache(dispatcher.py_func)
        except RuntimeError as error:
            # This is how numba says that it can write to no folder.
            if "no locator available" not in str(error):
                raise


@contextmanager
def _tolerating_failure(function: Callable[..., Any]) -> Iterator[None]:
    """Let the program go on if the cache of `function` fails, with a warning if that is a bug."""
    try:
        yield
    except OSError:
        # A missing file, a full disk or a folder that is read-only is no fault of the code.
        pass
    except Exception as error:
        message = f"the kernel cache failed for {function.__qualname__}: {error!r}"
        warnings.warn(message, ImportWarning, stacklevel=1)


class KernelCache:
    """The files of one kernel, which are named `module.function.python.sources.variant.kernel`.

    numba calls the public methods, and chose their names.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._function = function
        self._source_file = Path(inspect.getfile(function))
        self._sources_digest = _short_digest(source_digest(function.__module__), _VERSIONS)
        self._serializer = CompileResultCacheImpl(function)
        self.cache_path = self._serializer.locator.get_cache_path()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None if it has to be compiled."""
        compiled = None
        with _tolerating_failure(self._function):
            compiled = self._load(signature, context)
        if compiled is None:
            # numba expects its cache to have made the compiler ready.
            context.refresh()
        return compiled

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a compiled function, if the disk allows, and remove the files that it outdates."""
        with _tolerating_failure(self._function):
            self._save(signature, result)
            self._remove_stale()

    def flush(self) -> None:
        """Forget the kernel. numba asks for this before it compiles one afresh."""
        for path in Path(self.cache_path).glob(f"{self._prefix()}.*.kernel"):
            path.unlink(missing_ok=True)

    def _load(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        content = path.read_bytes()
        data = content[_CHECKSUM_BYTES:]
        if content[:_CHECKSUM_BYTES] != _checksum(path, data):
            return None
        symbols, serialized = pickle.loads(data)

        # A refresh imports all of numba's compiler and scipy.linalg, which takes longer than a
        # small picture does. Finished code only needs the symbols that it links to.
        if not all(llvmlite.binding.address_of_symbol(symbol) for symbol in symbols):
            context.refresh()
        return self._serializer.rebuild(context, serialized)

    def _save(self, signature: Any, result: Any) -> None:
        from numba.core.serialize import dumps

        if not self._serializer.check_cachable(result):
            raise ValueError("the compiled code holds addresses that are valid in one process only")
        path = self._path(signature, result.codegen)
        data = dumps((_external_symbols(result.library), self._serializer.reduce(result)))

        # The file is renamed into place, so that no other process reads half of it.
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(f".{uuid.uuid4().hex[:8]}.kernel")
        try:
            temporary.write_bytes(_checksum(path, data) + data)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)

    def _prefix(self) -> str:
        return f"{self._source_file.stem}.{self._function.__name__}.{_PYTHON_TAG}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        """Return the file for one signature of the kernel, on this kind of processor."""
        function = self._function
        closure = [pickle.dumps(cell.cell_contents) for cell in function.__closure__ or ()]
        variant = _short_digest(
            (function.__qualname__, function.__code__.co_firstlineno),
            closure,
            str(signature),
            codegen.magic_tuple(),  # The processor, as machines may share a home folder.
            (numba.config.BOUNDSCHECK, numba.config.OPT),
        )
        return Path(self.cache_path, f"{self._prefix()}.{self._sources_digest}.{variant}.kernel")

    def _remove_stale(self) -> None:
        """Remove this module's files from other sources, and those of modules that are gone."""
        for path in Path(self.cache_path).iterdir():
            module, *fields = path.name.split(".")
            if path.suffix == ".kernel":
                outdated = _PYTHON_TAG in fields and self._sources_digest not in fields
            elif path.suffix in _NUMBA_SUFFIXES:
                # An installation that used numba's own cache leaves these behind on an upgrade.
                # Nothing reads them, and pip does not remove them.
                outdated = True
            else:
                continue
            is_this_module = module == self._source_file.stem
            module_is_gone = not self._source_file.with_stem(module).exists()
            if module_is_gone or (outdated and is_this_module):
                path.unlink(missing_ok=True)


def _external_symbols(library: Any) -> list[str]:
    """Return the names that compiled code needs the process to supply."""
    module = library._final_module
    values = [*module.functions, *module.global_variables]
    declared = [value.name for value in values if value.is_declaration]
    return [name for name in declared if not name.startswith("llvm.")]


def _checksum(path: Path, data: bytes) -> bytes:
    """Return a checksum that covers the name too, so that a renamed file is refused."""
    return hashlib.sha256(path.name.encode() + data).digest()


def _short_digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:_SHORT_DIGEST_LENGTH]
