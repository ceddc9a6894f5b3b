"""The mistakes that YAML invites inside {} and [], each with the form that was meant."""

import re

_BRACED = re.compile(r"\$\{[^{}]*\}")
_QUOTED = re.compile(r"(?<!\w)'[^'\n]*'")
_BRACKETED = re.compile(r"\([^()\[\]{}]*\)")
_OPEN_QUOTE = re.compile(r"(?<!\w)'")
_ITEM = re.compile(r"(?:[^\[\]{},:]|:(?!\s))+")
_LONGEST_ITEM = 2000


def rejected_reference(line: str, column: int) -> str | None:
    """The cause, where YAML stopped at the brace of a `${name}`."""
    start = max(column - _LONGEST_ITEM, 0)
    line, column = line[start : column + _LONGEST_ITEM], column - start
    if column and _BRACED.match(line, column - 1):
        item = next(item for item in _ITEM.finditer(_masked(line)) if item.end() > column)
        quoted = _quoted(line[item.start() : item.end()])
        return f"Inside {{}} or [], YAML rejects ${{...}}. Put it in quotes: {quoted}"
    return None


def split_text(value: str, source: str, start: int) -> str | None:
    """The cause, where `value` ended at a comma within its own brackets or quotes."""
    is_cut = value.count("(") > value.count(")") or _OPEN_QUOTE.search(_QUOTED.sub("", value))
    if is_cut:
        rest = source[start : start + _LONGEST_ITEM]
        item = _ITEM.match(_masked(rest))
        if item and "," in (whole := rest[: item.end()]):
            quoted = _quoted(whole)
            return f"Inside {{}} or [], YAML splits text at a comma. Put it in quotes: {quoted}"
    return None


def bare_key(key: str) -> str:
    """YAML gives such a key the value null, and a step would then use its default."""
    if ":" in key:
        return f'"{key}" has no value. Put a space after the colon.'
    return (
        f'"{key}" has no value. Inside {{}}, each entry is `key: value` and ends at a comma. '
        "Write a list in [], decimals with a point, and text that holds a comma in quotes."
    )


def _masked(text: str) -> str:
    """The text with all that belongs together blanked out, and every position kept."""
    for pattern in (_BRACED, _QUOTED, _BRACKETED):
        count = 1
        while count:
            text, count = pattern.subn(lambda match: "_" * len(match[0]), text)
    return text


def _quoted(text: str) -> str:
    escaped = " ".join(text.split()).replace("\\", "\\\\").replace('"', '\\"')
    return f'"{escaped}"'
