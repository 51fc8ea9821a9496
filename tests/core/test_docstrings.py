"""Every public function of core/ explains each of its parameters, and its result."""

import inspect
import re

import pytest

import patchsample as ps

PUBLIC = [getattr(ps, name) for name in ps.__all__]
FUNCTIONS = [f for f in PUBLIC if inspect.isfunction(f) and ".core." in f.__module__]


def explained(function, section):
    """Return the headings, in a section of a NumPy docstring, that have text under them."""
    found = re.search(rf"^{section}\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(function), re.M | re.S)
    return re.findall(r"^(\S.*)\n    \S", found[1], re.M) if found else []


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_each_parameter_and_the_result_are_explained(function):
    headings = explained(function, "Parameters")
    names = [name for heading in headings for name in heading.split(" : ")[0].split(", ")]
    assert sorted(names) == sorted(inspect.signature(function).parameters)
    assert explained(function, "Returns")


def test_the_functions_are_found():
    assert {ps.reconstruct, ps.select, ps.sample_bound} <= set(FUNCTIONS)
