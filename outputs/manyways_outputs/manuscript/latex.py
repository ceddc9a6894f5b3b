"""A document as LaTeX that pdflatex compiles by itself, with a basic installation's packages."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import cache

from pylatexenc.latexencode import get_builtin_uni2latex_dict  # type: ignore[import-untyped]

from manyways_outputs.manuscript import layout
from manyways_outputs.manuscript.blocks import (
    Block,
    Bullets,
    Heading,
    Paragraph,
    Table,
    Text,
    spans,
)

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,textcomp,amsmath,amssymb,array,booktabs,longtable}
\usepackage[a4paper,%smargin=%dmm]{geometry}
%% A character that these fonts lack is printed as its code point.
\providecommand{\codepoint}[1]{[U+#1]}
\setlength{\parskip}{0.5\baselineskip}
\begin{document}
\raggedright
"""
_STYLES = {
    "code": "texttt",
    "italic": "textit",
    "bold": "textbf",
    "raised": "textsuperscript",
    "lowered": "textsubscript",
}
# pylatexenc sets these for typography, where a label or a formula must read as it was typed.
_LITERAL = {
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "−": r"\ensuremath{-}",
}
# Latin, Greek and common symbols. Its other commands need packages or fonts that may be absent.
_AVAILABLE = re.compile(
    r"(?![\u0149\u0195\u019e\u0390\u03d2\u221f\u223b])"
    r"[\x00-\u024f\u0370-\u03ff\u1e00-\u2109\u2122\u2126\u2190-\u2199\u21d0-\u21d4\u2200-\u222e"
    r"\u2234-\u223c\u2248\u2260-\u2277\u2282-\u2287]"
)
_SCRIPTS = {"<super>": "textsuperscript", "<sub>": "textsubscript"}
_BREAK = r"\penalty500{}"
# Between marks of punctuation, a short run stays whole and a long one is cut up.
_PIECES = re.compile(r"(?:(?<![^_./:,])[^_./:,]{1,14}(?![^_./:,])|[^_./:,]{1,6})[_./:,]{0,3}|.")
_LIGATURE = re.compile(r"([-,'])(?=\1)")
_LONG_WORD = 16


def render(blocks: Sequence[Block]) -> bytes:
    landscape = layout.is_landscape(blocks)
    lines = [_PREAMBLE % ("landscape," * landscape, layout.MARGIN_MM)]
    for block in blocks:
        if isinstance(block, Heading):
            lines.append(f"\\{'sub' * (block.level - 1)}section*{{{_text(block.text)}}}")
        elif isinstance(block, Paragraph):
            lines.append(r"\hangindent=2em " * block.hanging + _text(block.text))
        elif isinstance(block, Bullets):
            lines += _bullets(block)
        else:
            lines += _table(block, layout.shares(block, landscape=landscape))
        lines.append("")
    return "\n".join([*lines, "\\end{document}\n"]).encode("ascii")


def _bullets(bullets: Bullets) -> Iterator[str]:
    begin, end = r"\begin{itemize}\setlength{\itemsep}{0pt}", r"\end{itemize}"
    yield begin
    for item in bullets.items:
        yield rf"\item {_text(item.text)}"
        if item.items:
            yield from (f"  {begin}", *(rf"  \item {_text(i)}" for i in item.items), f"  {end}")
    yield end


def _table(table: Table, shares: list[float]) -> Iterator[str]:
    def column(share: float, ragged: str) -> str:
        return rf">{{\{ragged}\arraybackslash}}p{{\dimexpr{share:.4f}\textwidth-2\tabcolsep}}"

    def across(text: Text) -> str:
        return rf"\multicolumn{{{len(shares)}}}{{{column(0.999, 'raggedright')}}}{{{_text(text)}}}"

    def row(cells: Sequence[Text]) -> str:
        # A star that opens a row would be read as part of the line break before it.
        return "{}" * _text(cells[0]).startswith("*") + " & ".join(map(_text, cells)) + r" \\"

    head = [r"\toprule", row(table.header), r"\midrule"]
    yield rf"{{\footnotesize\setlength{{\tabcolsep}}{{{layout.PADDING_MM}mm}}"
    yield r"\setlength{\LTcapwidth}{\textwidth}"
    yield r"\begin{longtable}{"
    for at, share in enumerate(shares):
        yield "  " + column(share * 0.999, "raggedright" if at in table.worded else "raggedleft")
    yield "}"
    yield from (rf"\caption{{{_text(table.title)}}} \\", *head, r"\endfirsthead")
    yield from (*head, r"\endhead", r"\bottomrule", r"\endfoot")
    for at, group in enumerate(table.groups):
        if at:
            yield r"\addlinespace"
        if group.heading:
            yield across(group.heading) + r" \\" + "*" * bool(group.rows)
        yield from map(row, group.rows)
    yield r"\end{longtable}"
    yield rf"\vspace{{-\baselineskip}}{_text(table.note)}\par}}"


def _text(text: Text) -> str:
    parts = []
    for span in spans(text):
        escaped = " ".join(map(_word, unicodedata.normalize("NFC", span.text).split(" ")))
        if span.style == "code":
            escaped = escaped.replace("{}'", "'").replace("'", r"\textquotesingle{}")
        parts.append(f"\\{_STYLES[span.style]}{{{escaped}}}" if span.style in _STYLES else escaped)
    return "".join(parts)


@cache
def _word(word: str) -> str:
    """A long one may break, or it would run out of its column."""
    pieces = _PIECES.findall(word) if len(word) > _LONG_WORD else [word]
    return _BREAK.join(_LIGATURE.sub(r"\1{}", "".join(map(_character, p))) for p in pieces)


@cache
def _character(character: str) -> str:
    if character in _LITERAL:
        return _LITERAL[character]
    command = get_builtin_uni2latex_dict().get(ord(character))
    if command is None and character.isascii():
        return character
    if script := _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0]):
        return f"\\{script}{{{_word(unicodedata.normalize('NFKD', character))}}}"
    if command is None or not _AVAILABLE.match(character):
        return rf"\codepoint{{{ord(character):04X}}}"
    return command + "{}" * bool(re.search(r"\\[a-zA-Z]+$", command))
