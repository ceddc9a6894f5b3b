"""A document as Markdown."""

import re
from collections.abc import Sequence

from manyways_outputs.manuscript.blocks import Block, Heading, Paragraph, Span, Table, Text, spans

_MARKUP = re.compile(r"[\\`*_\[\]<>|#~^$]|&(?=\w+;|#)")
_OPENS_A_LIST = re.compile(r"^(\d+(?=[.)])|(?=[-+=]))")


def render(blocks: Sequence[Block]) -> bytes:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"{'#' * block.level} {_text(block.text)}")
        elif isinstance(block, Paragraph):
            parts.append(_text(block.text))
        elif isinstance(block, Table):
            parts += [f"**{_text(block.title)}**", _table(block), _text(block.note)]
        else:
            lines = [
                line
                for item in block.items
                for line in (f"- {_text(item.text)}", *(f"  - {_text(i)}" for i in item.items))
            ]
            parts.append("\n".join(lines))
    return ("\n\n".join(parts) + "\n").encode()


def _table(table: Table) -> str:
    """No cell can span the table, so a group's heading takes the first of its own row."""
    width = len(table.header)

    def row(cells: Sequence[Text]) -> str:
        return f"| {' | '.join([*map(_inline, cells), *[''] * (width - len(cells))])} |"

    lines = [
        row(table.header),
        "|".join(["", *("---" if at in table.worded else "--:" for at in range(width)), ""]),
    ]
    for group in table.groups:
        lines += [row([group.heading])] * bool(group.heading) + [*map(row, group.rows)]
    return "\n".join(lines)


def _text(text: Text) -> str:
    return _OPENS_A_LIST.sub(r"\1\\", _inline(text))


def _inline(text: Text) -> str:
    return "".join(map(_span, spans(text))).strip()


def _span(span: Span) -> str:
    if span.style == "code":
        fence = "`" * (max(map(len, re.findall("`+", span.text)), default=0) + 1)
        space = " " * (len(fence) > 1)
        return f"{fence}{space}{span.text}{space}{fence}"
    escaped = _MARKUP.sub(r"\\\g<0>", span.text)
    if tag := {"raised": "sup", "lowered": "sub"}.get(span.style):
        return f"<{tag}>{escaped}</{tag}>"
    mark = {"bold": "**", "italic": "*"}.get(span.style)
    return f"{mark}{escaped.strip()}{mark}" if mark else escaped
