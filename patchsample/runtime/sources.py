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

# This matches "import a, b" and "from x import a, b", where the names may be in brackets.
_IMPORT = re.compile(r"\n[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)")


class _Source(NamedTuple):
    """What is known of one module's file."""

    spec: object  # Python makes a new one each time that it loads the module.
    digest: bytes
    imports: list[str]


_sources: dict[str, _Source] = {}


def source_digest(module: str) -> str:
    """Return the digest for a module that is being imported.

    A file is read once for each time that it is loaded. So a process that outlives an upgrade
    keeps the digest of the code that it runs.
    """
    digests = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in digests:
            source = _source(name)
            digests[name] = source.digest
            waiting += source.imports
    return hashlib.sha256(repr(sorted(digests.items())).encode()).hexdigest()


def _source(name: str) -> _Source:
    """Return what is known of a module, and read its file if it has been loaded anew."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    known = _sources.get(name)
    if known is not None and known.spec is spec:
        return known

    path = _file(name)
    if path is None:
        raise FileNotFoundError(f"{name} has no source file")
    data = path.read_bytes()
    package = name if path.stem == "__init__" else name.rpartition(".")[0]
    imports = _imports(data.decode(errors="replace"), package)
    source = _Source(spec, hashlib.sha256(data).digest(), imports)
    _sources[name] = source
    return source


def _imports(text: str, package: str) -> list[str]:
    """Return the modules that `text` imports from the top package above `package`."""
    without_comments = re.sub("#.*", "", text)
    names = set()
    for origin, listed in _IMPORT.findall("\n" + without_comments):
        imported = re.findall(r"[\w.]+", listed)
        if origin:
            # In "from x import a", both x and x.a may be modules.
            origin = resolve_name(origin, package)
            names.add(origin)
            names.update(f"{origin}.{name}" for name in imported)
        else:
            names.update(imported)
    top = package.partition(".")[0]
    return [name for name in names if name.partition(".")[0] == top and _file(name)]


def _file(name: str) -> Path | None:
    """Return the source file of a module without importing it, or None if there is none."""
    top, *rest = name.split(".")
    for root in getattr(sys.modules.get(top), "__path__", ()):
        base = Path(root, *rest)
        for path in (base / "__init__.py", base.with_suffix(".py")):
            if path.is_file():
                return path
    return None
