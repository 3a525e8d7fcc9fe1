"""Fills the templates of self-contained HTML pages. Whatever is filled in stays text."""

import math
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from gdde_infer import __version__

FRAME = Path(__file__).with_name("templates")


def render(template: Path, /, **context: Any) -> str:
    """`template` extends one of the FRAME's, and so base.html.j2, which needs a `title`."""
    return _environment(template.parent).get_template(template.name).render(context)


def number(value: float | None, digits: int = 3) -> str:
    """To `digits` significant figures, with an exponent only at the extremes. NaN is blank."""
    if value is None or math.isnan(value):
        return ""
    if math.isinf(value):
        text = "∞" if value > 0 else "-∞"
    elif value == 0:
        text = "0"
    elif 1e-4 <= abs(value) < 1e12:
        exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
        text = f"{value:,.{max(digits - 1 - exponent, 0)}f}"
    else:
        mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
        text = f"{mantissa}e{int(power)}"
    return text.replace("-", "\N{MINUS SIGN}")


@cache
def _environment(folder: Path) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([folder, FRAME]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["number"] = number
    environment.globals["version"] = __version__
    return environment
