"""What a release offered, it keeps: names, parameters, flags and the keys of its JSON.

`released.json` lists them. Additions pass, and a loss fails. At a release, add the new ones with
`python -m tests.test_contract`, which refuses to drop any.
"""

import dataclasses
import inspect
import json
import tempfile
from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

import patchsample as ps
from patchsample.archive.describe import describe
from patchsample.cli import patchsample as commands
from tests.helpers import photo, report_in

RELEASED = Path(__file__).with_name("released.json")


def parameters(function):
    """Each parameter with its default, and with its place if it can be given by position."""
    for place, found in enumerate(inspect.signature(function).parameters.values()):
        if found.kind in (found.VAR_KEYWORD, found.VAR_POSITIONAL):
            continue
        default = getattr(found.default, "__name__", repr(found.default))
        yield found.name if found.default is found.empty else f"{found.name}={default}"
        if found.kind is found.POSITIONAL_OR_KEYWORD:
            yield f"{found.name} at {place}"


def library():
    for name in ps.__all__:
        value = getattr(ps, name)
        if not inspect.isclass(value):
            yield name, list(parameters(value))
        elif issubclass(value, Exception):
            yield name, [f"is a {base.__name__}" for base in value.__mro__[:-1]]
        else:
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            members = [member for member in dir(value) if member[0] != "_"]
            yield name, [*members, *(field.name for field in fields)]
            # Only `compress` makes a Result.
            if name != "Result":
                members.append("__init__")
            for member in members:
                if inspect.isfunction(method := getattr(value, member)):
                    yield f"{name}.{member}", list(parameters(method))


def flags(command, name):
    found = []
    for place, option in enumerate(command.params):
        if isinstance(option, click.Argument):
            found.append(f"argument at {place}")
        else:
            ending = "" if option.is_flag else " VALUE"
            found += [flag + ending for flag in [*option.opts, *option.secondary_opts]]
        found += [f"{option.opts[-1]} {choice}" for choice in getattr(option.type, "choices", ())]
    yield name, found
    for word, child in getattr(command, "commands", {}).items():
        yield from flags(child, f"{name} {word}")


def keys(mapping):
    for key, value in mapping.items():
        yield key
        if isinstance(value, dict) and key != "files":
            yield from (f"{key}.{inner}" for inner in keys(value))


def printed_keys(*arguments):
    """The keys that a command prints with --json, and those of each entry of its lists."""
    run = CliRunner().invoke(commands, [*map(str, arguments), "--json", "--quiet"])
    report = json.loads(run.stdout)
    found = list(report)
    for key, value in report.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            found += [f"{key}.{inner}" for inner in value[0]]
    return found


def reports_of_commands(folder):
    picture = Path(folder, "gaps.npy")
    np.save(picture, np.where(np.eye(20), np.nan, 1.0))
    yield "fill --json", printed_keys("fill", picture)

    edges = Path(folder, "path.csv")
    edges.write_text("source,target\n" + "".join(f"n{i},n{i + 1}\n" for i in range(9)))
    readings = Path(folder, "readings.csv")
    readings.write_text("node,value\nn0,1\nn3,2\nn6,4\nn9,5\n")
    rebuild = ["graph", "reconstruct", edges, readings, "-o", Path(folder, "rebuilt.csv")]
    yield "graph reconstruct --json", printed_keys(*rebuild)


def offered(folder):
    result = ps.compress(photo(48, 64))
    found = dict(library()) | dict(flags(commands, "patchsample"))
    found["report.json"] = list(keys(report_in(result.save(folder))))
    found["info --json"] = list(keys(describe(result.archive)))
    return found | dict(reports_of_commands(folder))


def losses(released, now):
    lost = [owner for owner in released if owner not in now]
    return lost + [
        f"{owner}: {item}"
        for owner, items in released.items()
        for item in items
        if item not in now.get(owner, items)
    ]


@pytest.fixture(scope="module")
def released():
    return json.loads(RELEASED.read_text())


def test_nothing_that_was_released_is_lost(released, tmp_path):
    assert losses(released, offered(tmp_path)) == []


def test_a_loss_is_seen_and_an_addition_is_not():
    def before(graph, m, *, rng=None): ...
    def grown(graph, m, extra=1, *, rng=None, more=2): ...
    def reordered(m, graph, *, rng=0): ...

    old, new, broken = ({"f": list(parameters(f))} for f in (before, grown, reordered))
    assert losses(old, new) == []
    assert losses(old, broken) == ["f: graph at 0", "f: m at 1", "f: rng=None"]
    assert losses(old, {}) == ["f"]


def test_no_function_has_gained_a_required_parameter(released):
    for name, now in library():
        if any(" at " in item for item in released.get(name, ())):
            required = {item for item in now if item.isidentifier()}
            assert required <= set(released[name]), name


def test_compress_takes_every_released_setting_and_none_for_it(released):
    names = [key[9:] for key in released["report.json"] if key.startswith("settings.")]
    options = dict.fromkeys([*names, "paper"])
    assert ps.compress(photo(48, 64), **options).archive == ps.compress(photo(48, 64)).archive


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        today = offered(scratch)
    if RELEASED.exists() and (lost := losses(json.loads(RELEASED.read_text()), today)):
        raise SystemExit(f"lost since the last release: {lost}")
    lines = (f"{json.dumps(owner)}: {json.dumps(items)}" for owner, items in today.items())
    RELEASED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
