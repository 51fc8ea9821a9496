"""Print pip constraints that hold each dependency to its lower bound in pyproject.toml.

So a bound must name a version that was released. A dependency without one is left free.
"""

import re
import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    if found := re.fullmatch(r"([\w.-]+)[^;]*>=\s*([\w.]+)[^;]*(;.*)?", requirement):
        print(f"{found[1]}=={found[2]}{found[3] or ''}")
