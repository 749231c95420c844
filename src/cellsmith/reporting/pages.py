"""HTML pages that need no other file. Every text from the user is escaped."""

import base64
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from cellsmith import __version__
from cellsmith.reporting.tables import fill, number


def render_page(package: str, template: str, /, **values: Any) -> str:
    """Fill a template from the `templates` folder of `package`.

    The template extends `page.html.j2`, which has the blocks `title` and `body`, and macros for
    images and tables. The filter `png` turns a PNG's bytes into an image's `src`, `thousands`
    groups a number's digits, and `records` turns a DataFrame into its rows. `number` and `fill`
    are those of `cellsmith.reporting.tables`.
    """
    return _environment(package).get_template(template).render(version=__version__, **values)


@cache
def _environment(package: str) -> Environment:
    by_path = PackageLoader("cellsmith", "")  # For a page that extends another product's.
    environment = Environment(
        loader=ChoiceLoader([*map(PackageLoader, (package, "cellsmith.reporting")), by_path]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        png=_png_address, thousands="{:,}".format, records=_records, number=number, fill=fill
    )
    return environment


def _records(rows: Any) -> Any:
    return rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows


def _png_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
