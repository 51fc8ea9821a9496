"""A digest of a module's source, and of all that it imports from its own package.

A kernel has the functions that it calls and the constants that it reads compiled into it, so any
of those sources may decide its code. Imports are found by a pattern, as parsing would slow every
start. Text that only looks like an import adds a dependency, which does no harm.
"""

import hashlib
import re
import sys
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

_IMPORT = re.compile(r"\n[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)")


class _Source(NamedTuple):
    spec: object  # Python makes a new one each time that it loads the module.
    digest: bytes
    imports: list[str]


_sources: dict[str, _Source] = {}


def source_digest(module: str) -> str:
    """Return the digest for a module that is being imported.

    A file is read once for each time that it is loaded. So a process that outlives an upgrade
    keeps the digest of the code that it runs.
    """
    digests, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in digests:
            source = _source(name)
            digests[name] = source.digest
            waiting += source.imports
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


def _source(name: str) -> _Source:
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if name not in _sources or _sources[name].spec is not spec:
        if not (path := _file(name)):
            raise FileNotFoundError(f"{name} has no source file")
        data = path.read_bytes()
        package = name if path.stem == "__init__" else name.rpartition(".")[0]
        imports = _imports(data.decode(errors="replace"), package)
        _sources[name] = _Source(spec, hashlib.sha256(data).digest(), imports)
    return _sources[name]


def _imports(text: str, package: str) -> list[str]:
    """Return the modules that `text` imports from the top package above `package`."""
    names = set()
    for origin, listed in _IMPORT.findall("\n" + re.sub("#.*", "", text)):
        words = re.findall(r"[\w.]+", listed)
        if origin:
            origin = resolve_name(origin, package)
            words = [origin, *(f"{origin}.{word}" for word in words)]
        names.update(words)
    top = package.partition(".")[0]
    return [name for name in names if name.partition(".")[0] == top and _file(name)]


def _file(name: str) -> Path | None:
    top, *rest = name.split(".")
    for root in getattr(sys.modules.get(top), "__path__", ()):
        base = Path(root, *rest)
        for path in (base / "__init__.py", base.with_suffix(".py")):
            if path.is_file():
                return path
    return None
