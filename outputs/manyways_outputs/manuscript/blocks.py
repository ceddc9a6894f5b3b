"""A document as parts that no format has marked up yet, so that labels are escaped only once."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

_SPACES = re.compile("[\t\n\r\x85\u2028\u2029]+")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Span:
    text: str
    style: Literal["plain", "code", "italic", "bold", "raised", "lowered"] = "plain"


Text = str | Span | Sequence["Text"]


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    """A work in the list of references is `hanging`."""

    text: Text
    hanging: bool = False


@dataclass(frozen=True)
class Item:
    text: Text
    items: Sequence[Text] = ()


@dataclass(frozen=True)
class Bullets:
    items: Sequence[Item]


@dataclass(frozen=True)
class Group:
    """Rows under a heading that spans the table. It may have no heading, or no rows."""

    heading: Text
    rows: list[list[Text]] = field(default_factory=list)


@dataclass(frozen=True)
class Table:
    """The columns at `worded` hold text, which wraps. The others hold numbers."""

    title: str
    header: Sequence[Text]
    groups: Sequence[Group]
    note: Text
    worded: Sequence[int] = (0,)


Prose = Heading | Paragraph | Bullets
Block = Prose | Table


def code(text: str) -> Span:
    return Span(text, "code")


def italic(text: str) -> Span:
    return Span(text, "italic")


def bold(text: str) -> Span:
    return Span(text, "bold")


def spans(text: Text) -> list[Span]:
    """On one line, with neighbours of one style joined and control characters spelled out."""
    if isinstance(text, str) and text.isprintable():
        return [Span(text)] if text else []
    found: list[Span] = []
    for span in _leaves(text):
        shown = _UNPRINTABLE.sub(lambda m: spelled(m[0]), _SPACES.sub(" ", span.text))
        if found and found[-1].style == span.style:
            shown = found.pop().text + shown
        if shown:
            found.append(Span(shown, span.style))
    return found


def plain(text: Text) -> str:
    if isinstance(text, str) and text.isprintable():
        return text
    return "".join(span.text for span in spans(text))


def spelled(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def _leaves(text: Text) -> Iterator[Span]:
    if isinstance(text, str | Span):
        yield Span(text) if isinstance(text, str) else text
    else:
        for part in text:
            yield from _leaves(part)
