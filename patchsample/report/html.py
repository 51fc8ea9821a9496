"""The template engine. It escapes every value, so names and metadata stay text."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from patchsample.report import wording


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("patchsample.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"db": wording.decibels, "size": wording.size, "count": "{:,}".format}
    return environment


def fill(template: str, **values: Any) -> str:
    """Return a page."""
    return _environment().get_template(template).render(values)
