"""The template engine. It escapes every value, so names and metadata stay text."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from patchsample.report import wording


@cache
def _environment() -> Environment:
    """Return the engine, with the filters that the templates use."""
    environment = Environment(
        loader=PackageLoader("patchsample.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["db"] = wording.decibels
    environment.filters["size"] = wording.size
    environment.filters["count"] = "{:,}".format
    return environment


def fill(template: str, **values: Any) -> str:
    """Return the page that a template gives with these values."""
    return _environment().get_template(template).render(values)
