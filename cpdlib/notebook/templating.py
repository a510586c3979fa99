"""Fill the jinja2 templates from which cpdlib's HTML is built.

Every value is escaped, unless a template marks it `safe`. A package keeps its templates in its own
templates/ folder. It can also use those of this package, which include the page frame and style.
"""

from functools import cache
from typing import Any

import jinja2


@cache
def environment(package: str) -> jinja2.Environment:
    """Return the jinja2 environment that finds the templates of `package`."""
    loaders = [jinja2.PackageLoader(package), jinja2.PackageLoader("cpdlib.notebook")]
    return jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def fill(package: str, template: str, /, **values: Any) -> str:
    """Return the HTML of one of the templates of `package`, filled with `values`."""
    return environment(package).get_template(template).render(values)
