"""Prose as Markdown."""

import re
from collections.abc import Sequence

from manyways_outputs.manuscript.blocks import Heading, Paragraph, Prose, Span, Text, spans

_MARKUP = re.compile(r"[\\`*_\[\]<>|#~^$]|&(?=\w+;|#)")
_OPENS_A_LIST = re.compile(r"^(\d+(?=[.)])|(?=[-+=]))")


def render(blocks: Sequence[Prose]) -> bytes:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"{'#' * block.level} {_text(block.text)}")
        elif isinstance(block, Paragraph):
            parts.append(_text(block.text))
        else:
            lines = [
                line
                for item in block.items
                for line in (f"- {_text(item.text)}", *(f"  - {_text(i)}" for i in item.items))
            ]
            parts.append("\n".join(lines))
    return ("\n\n".join(parts) + "\n").encode()


def _text(text: Text) -> str:
    return _OPENS_A_LIST.sub(r"\1\\", "".join(map(_span, spans(text))).strip())


def _span(span: Span) -> str:
    if span.style == "code":
        fence = "`" * (max(map(len, re.findall("`+", span.text)), default=0) + 1)
        space = " " * (len(fence) > 1)
        return f"{fence}{space}{span.text}{space}{fence}"
    escaped = _MARKUP.sub(r"\\\g<0>", span.text)
    mark = {"bold": "**", "italic": "*"}.get(span.style)
    return f"{mark}{escaped.strip()}{mark}" if mark else escaped
