"""Fill in the HTML pages of a study. Every value is escaped, so a user's text stays text."""

from pathlib import Path
from typing import Any

import jinja2

from fiji_enhance.io.spreadsheets import format_number


def render(name: str, **values: Any) -> str:
    """Return the template of this name, relative to this package, filled with `values`."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    templates.filters["number"] = format_number
    return templates.get_template(name).render(**values)
