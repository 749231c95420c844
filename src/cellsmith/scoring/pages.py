"""HTML pages that need no other file. Every text from the user is escaped."""

import base64
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from cellsmith import __version__


def render_page(package: str, template: str, /, **values: Any) -> str:
    """Fill a template from the `templates` folder of `package`.

    It extends `page.html.j2`, whose blocks are `title` and `body`. The filter `png` turns a PNG's
    bytes into an image's `src`, and `thousands` groups a number's digits.
    """
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(package), PackageLoader("cellsmith.scoring")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["thousands"] = "{:,}".format
    environment.filters["png"] = _png_address
    return environment.get_template(template).render(version=__version__, **values)


def _png_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
