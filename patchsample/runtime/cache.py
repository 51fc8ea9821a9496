"""The disk cache of compiled kernels, in the folder that numba would use.

numba's own cache looks only at the kernel's file, so it keeps the old code of what a kernel calls.
It also fails on a damaged file, and its index can name the wrong code after a kill or a race. Here
each compiled signature is one file, named after all that decides its code, and with a checksum.

This leans on numba's internals. Where they fail, the kernel is compiled as if there were no cache.
"""

import hashlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy

from patchsample.runtime.sources import source_digest

_VERSIONS = (numba.__version__, llvmlite.__version__, numpy.__version__)
_PYTHON = f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache:
    """The files of one kernel: `module.function.python.sources.variant.kernel`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        from numba.core.caching import CompileResultCacheImpl

        self._function, self._source = function, Path(inspect.getfile(function))
        self._sources = _short(source_digest(function.__module__), _VERSIONS)
        self._numba = CompileResultCacheImpl(function)
        self.cache_path = self._numba.locator.get_cache_path()

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled function, or None if it has to be compiled."""
        with suppress(Exception):
            path = self._path(signature, context.codegen())
            content = path.read_bytes()
            checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, data):
                symbols, compiled = pickle.loads(data)
                # A refresh imports all of numba's compiler and scipy.linalg, which takes longer
                # than a small picture does. Finished code only needs the symbols that it links to.
                if not all(map(llvmlite.binding.address_of_symbol, symbols)):
                    context.refresh()
                return self._numba.rebuild(context, compiled)
        context.refresh()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a compiled function, if the disk allows, and remove what it outdates."""
        with suppress(Exception):
            from numba.core.serialize import dumps

            if not self._numba.check_cachable(result):
                return
            path = self._path(signature, result.codegen)
            data = dumps((_outside_symbols(result.library), self._numba.reduce(result)))
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary = path.with_suffix(f".{uuid.uuid4().hex[:8]}.kernel")
            try:
                temporary.write_bytes(_checksum(path, data) + data)
                temporary.replace(path)
            finally:
                temporary.unlink(missing_ok=True)
            self._remove_stale()

    def flush(self) -> None:
        """Forget the kernel, as numba asks before it compiles one afresh."""
        for path in Path(self.cache_path).glob(f"{self._prefix()}.*.kernel"):
            path.unlink(missing_ok=True)

    def _prefix(self) -> str:
        return f"{self._source.stem}.{self._function.__name__}.{_PYTHON}"

    def _path(self, signature: Any, codegen: Any) -> Path:
        function, config = self._function, numba.config
        variant = _short(
            (function.__qualname__, function.__code__.co_firstlineno),
            [pickle.dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            str(signature),
            codegen.magic_tuple(),  # The processor, as machines may share a home folder.
            (config.BOUNDSCHECK, config.OPT),
        )
        return Path(self.cache_path, f"{self._prefix()}.{self._sources}.{variant}.kernel")

    def _remove_stale(self) -> None:
        """Remove this module's files from other sources, and those of modules that are gone."""
        for path in Path(self.cache_path).iterdir():
            module, *fields = path.name.split(".")
            if path.suffix == ".kernel":
                stale = _PYTHON in fields and self._sources not in fields
            elif path.suffix in (".nbi", ".nbc"):  # numba's own, which release 0.1.0 used.
                stale = True
            else:
                continue
            gone = not self._source.with_stem(module).exists()
            if gone or (stale and module == self._source.stem):
                path.unlink(missing_ok=True)


def _outside_symbols(library: Any) -> list[str]:
    """Return the names that compiled code needs the process to supply."""
    module = library._final_module
    values = (*module.functions, *module.global_variables)
    return [v.name for v in values if v.is_declaration and not v.name.startswith("llvm.")]


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()


def _short(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]
