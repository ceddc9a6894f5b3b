"""A document for Word. Its tables have a journal's three rules, and repeat their header."""

import io
from collections.abc import Sequence
from datetime import UTC, datetime
from xml.sax.saxutils import escape

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor

from manyways_outputs.manuscript import layout
from manyways_outputs.manuscript.blocks import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Table,
    Text,
    bold,
    spans,
)

_FONT = "Times New Roman"
_STYLES = {
    "plain": "",
    "code": '<w:rFonts w:ascii="Courier New" w:hAnsi="Courier New"/><w:sz w:val="19"/>',
    "italic": "<w:i/>",
    "bold": "<w:b/>",
    "raised": '<w:vertAlign w:val="superscript"/>',
    "lowered": '<w:vertAlign w:val="subscript"/>',
}
_RULE = 'w:val="single" w:sz="6" w:space="0" w:color="000000"'


def render(blocks: Sequence[Block]) -> bytes:
    landscape = layout.is_landscape(blocks)
    document, tables = _blank(landscape), 0
    for block in blocks:
        if isinstance(block, Heading):
            parts = [_paragraph(block.text, f"Heading{block.level}")]
        elif isinstance(block, Paragraph):
            hanging = '<w:ind w:left="480" w:hanging="480"/>' * block.hanging
            parts = [_paragraph(block.text, "Normal", hanging)]
        elif isinstance(block, Bullets):
            parts = []
            for item in block.items:
                parts.append(_paragraph(item.text, "ListBullet"))
                parts += [_paragraph(text, "ListBullet2") for text in item.items]
        else:
            tables += 1
            title: Text = [bold(f"Table {tables}."), " ", block.title]
            parts = [
                _paragraph(title, "Normal", '<w:keepNext/><w:spacing w:before="240"/>'),
                _table(block, landscape),
                _paragraph(block.note, "TableText", '<w:spacing w:before="100"/>'),
            ]
        # Filling cells one by one through python-docx takes seconds for a long table.
        for element in list(parse_xml(f"<w:body {nsdecls('w')}>{''.join(parts)}</w:body>")):
            document.element.body.sectPr.addprevious(element)
    buffer = io.BytesIO()
    document.save(buffer)
    return buffer.getvalue()


def _blank(landscape: bool) -> Document:
    document = docx.Document()
    properties, page = document.core_properties, document.sections[0]
    properties.author = properties.comments = ""
    properties.created = properties.modified = datetime.now(UTC)
    page.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    page.page_width, page.page_height = (Mm(layout.PAGE_MM[s]) for s in (landscape, not landscape))
    page.left_margin = page.right_margin = Mm(layout.MARGIN_MM)
    page.top_margin = page.bottom_margin = Mm(layout.MARGIN_MM)
    cells = document.styles.add_style("Table Text", WD_STYLE_TYPE.PARAGRAPH)
    cells.paragraph_format.space_before = cells.paragraph_format.space_after = Pt(1)
    cells.paragraph_format.line_spacing = 1
    for name, size in (("Normal", 11), ("Heading 1", 14), ("Heading 2", 12), ("Table Text", 9)):
        style = document.styles[name]
        # The template's theme fonts would override the name.
        style.element.get_or_add_rPr().remove_all("w:rFonts")
        style.font.name, style.font.size, style.font.color.rgb = _FONT, Pt(size), RGBColor(0, 0, 0)
    return document


def _paragraph(text: Text, style: str, properties: str = "") -> str:
    runs = "".join(
        f'<w:r><w:rPr>{_STYLES[span.style]}</w:rPr><w:t xml:space="preserve">'
        f"{escape(span.text)}</w:t></w:r>"
        for span in spans(text)
    )
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{properties}</w:pPr>{runs}</w:p>'


def _table(table: Table, landscape: bool) -> str:
    line, padding = Mm(layout.line_mm(landscape=landscape)).twips, Mm(layout.PADDING_MM).twips
    widths = [int(share * line) for share in layout.shares(table, landscape=landscape)]

    def cell(text: Text, width: int, own: str, of_paragraph: str) -> str:
        paragraph = _paragraph(text, "TableText", of_paragraph)
        return f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{own}</w:tcPr>{paragraph}</w:tc>'

    def cells(texts: Sequence[Text], own: str = "") -> str:
        return "".join(
            cell(text, widths[at], own, '<w:jc w:val="right"/>' * (at not in table.worded))
            for at, text in enumerate(texts)
        )

    def row(content: str, own: str = "") -> str:
        return f"<w:tr><w:trPr><w:cantSplit/>{own}</w:trPr>{content}</w:tr>"

    ruled = f'<w:tcBorders><w:bottom {_RULE}/></w:tcBorders><w:vAlign w:val="bottom"/>'
    rows = [row(cells(table.header, ruled), "<w:tblHeader/>")]
    for group in table.groups:
        if group.heading:
            spanning = f'<w:gridSpan w:val="{len(widths)}"/>'
            apart = "<w:keepNext/>" * bool(group.rows) + '<w:spacing w:before="100"/>'
            rows.append(row(cell(group.heading, sum(widths), spanning, apart)))
        rows += [row(cells(texts)) for texts in group.rows]
    margins = "".join(f'<w:{side} w:w="{padding}" w:type="dxa"/>' for side in ("left", "right"))
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    return (
        f'<w:tbl><w:tblPr><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        f"<w:tblBorders><w:top {_RULE}/><w:bottom {_RULE}/></w:tblBorders>"
        f'<w:tblLayout w:type="fixed"/><w:tblCellMar>{margins}</w:tblCellMar></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{''.join(rows)}</w:tbl>"
    )
