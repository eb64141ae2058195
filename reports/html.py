"""Write a document as one HTML file that needs no network."""

from __future__ import annotations

import re

import jinja2
import pandas as pd
from markupsafe import Markup

from reports.document import Chart, Document
from reports.painter import drawing

_NUMBER = re.compile(r"[−≈]?[\d.,]+%?( (to|±) [−≈]?[\d.,]+%?)?\**|")


def render_html(document: Document) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )

    def drawn(chart: Chart) -> Markup:
        return Markup(drawing(chart))  # matplotlib escapes the labels

    return environment.get_template("report.html").render(
        document=document, kind=lambda block: type(block).__name__, drawn=drawn, numeric=number_columns
    )


def number_columns(view: pd.DataFrame) -> list[bool]:
    """Which columns hold numbers, and so are set flush right."""
    return [all(_NUMBER.fullmatch(cell) for cell in view.iloc[:, i]) for i in range(view.shape[1])]
