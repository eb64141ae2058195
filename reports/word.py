"""Write a document as a Word file, for readers who comment in it."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from typing import Any

import matplotlib as mpl
import pandas as pd

from reports.charts import STYLE
from reports.document import Chart, Document, Text
from reports.html import number_columns

_PAGE_MM, _MARGIN_MM = (210, 297), 17
_TEXT_MM = _PAGE_MM[0] - 2 * _MARGIN_MM
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def render_word(document: Document) -> bytes:
    """Headings, captions and tables are Word's own, so that navigation and tracked changes work."""
    file = _blank(document)
    tag = " (synthetic data)" if document.synthetic else ""
    file.add_heading(_clean(document.title), 0)
    file.add_paragraph(_clean(document.subtitle), "Subtitle")
    if document.synthetic:
        file.add_paragraph().add_run(
            "Synthetic data. No figure here describes a real bank or fund.", "Strong"
        )
    for number, section in enumerate(document.sections, 1):
        file.add_heading(_clean(f"{number}. {section.title}"), 1)
        for block in section.blocks:
            if isinstance(block, Text):
                file.add_paragraph(_clean(block.text))
            elif isinstance(block, Chart) or (block.view is not None and len(block.view)):
                file.add_paragraph(_clean(block.title + tag), "Caption")
                if isinstance(block, Chart):
                    _add_chart(file, block)
                else:
                    _add_table(file, block.view)
                file.add_paragraph(_clean(block.note), "Note")
    buffer = io.BytesIO()
    file.save(buffer)
    return _undated(buffer)


def _clean(text: object) -> str:
    return _NOT_IN_XML.sub(" ", str(text))


def _blank(document: Document) -> Any:
    import docx
    from docx.enum.style import WD_STYLE_TYPE
    from docx.shared import Mm, Pt

    file = docx.Document()
    page = file.sections[0]
    page.page_width, page.page_height = map(Mm, _PAGE_MM)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(_MARGIN_MM)
    properties = file.core_properties
    properties.title, properties.author, properties.comments = _clean(document.title)[:255], "stresscal", ""
    normal = file.styles["Normal"]
    normal.font.name, normal.font.size, normal.paragraph_format.space_after = "Calibri", Pt(10), Pt(6)
    file.styles["Caption"].paragraph_format.keep_with_next = True
    for name, gap in (("Note", 8), ("Cell", 1)):
        style = file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style, style.font.size, style.paragraph_format.space_after = normal, Pt(8), Pt(gap)
    return file


def _add_chart(file: Any, chart: Chart) -> None:
    from docx.shared import Mm

    buffer = io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        chart.draw().savefig(buffer, format="png", dpi=130, metadata={"Software": None})
    file.add_picture(buffer, width=Mm(_TEXT_MM))


def _add_table(file: Any, view: pd.DataFrame) -> None:
    """As XML in one piece, because python-docx takes milliseconds for each cell."""
    from xml.sax.saxutils import escape

    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Mm

    rows = [[_clean(cell) for cell in row] for row in (view.columns, *view.itertuples(index=False))]
    needs = [
        3
        + max(
            min(max(map(len, column[1:])), 60), *(min(len(word), 20) for word in [*column[0].split(), "word"])
        )
        for column in zip(*rows, strict=True)
    ]
    table = file.add_table(0, len(needs), "Light List Accent 1")
    table.autofit = False
    for column, need in zip(table.columns, needs, strict=True):
        column.width = Mm(_TEXT_MM * need / sum(needs))
    openings = [
        f'<w:tc><w:tcPr><w:tcW w:type="dxa" w:w="{column.width.twips}"/></w:tcPr><w:p><w:pPr>'
        f'<w:pStyle w:val="Cell"/><w:jc w:val="{"right" if right else "left"}"/></w:pPr><w:r><w:t>'
        for column, right in zip(table.columns, number_columns(view), strict=True)
    ]
    for number, row in enumerate(rows):
        cells = "".join(
            f"{tags}{escape(cell)}</w:t></w:r></w:p></w:tc>" for tags, cell in zip(openings, row, strict=True)
        )
        repeat = "" if number else "<w:tblHeader/>"
        table._tbl.append(
            parse_xml(f"<w:tr {nsdecls('w')}><w:trPr><w:cantSplit/>{repeat}</w:trPr>{cells}</w:tr>")
        )


def _undated(buffer: io.BytesIO) -> bytes:
    """Without the time of writing, a rerun gives the same bytes."""
    result = io.BytesIO()
    with zipfile.ZipFile(buffer) as source, zipfile.ZipFile(result, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return result.getvalue()
