"""Read a YAML 1.2 file as nodes, and explain the mistakes that YAML invites."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, nodes
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from manyways.errors import Place, SpecError
from manyways.space import bounds, flow
from manyways.space.bounds import Size, TooLarge, Total
from manyways.space.nodes import Map, Node, Scalar, Seq, as_map, one_or_more
from manyways.tables.files.content import evident_encoding

_WORDS: dict[str, bool | float | None] = {
    **dict.fromkeys(["", "~", "null", "Null", "NULL"]),
    **dict.fromkeys(["true", "True", "TRUE"], True),
    **dict.fromkeys(["false", "False", "FALSE"], False),
    **{f"{s}.{w}": float(f"{s}inf") for s in ("", "+", "-") for w in ("inf", "Inf", "INF")},
    **dict.fromkeys([".nan", ".NaN", ".NAN"], float("nan")),
}
_NO_BREAK = re.compile(r"^ *(?:-|[\w.-]+:)?\xa0", re.MULTILINE)
_FOREIGN = re.compile(rb"[\x80-\xff]{3}")
_COLON = re.compile(r"\s*:")
_INTEGER = re.compile(r"[-+]?[0-9]{1,100}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_UNWRITABLE = re.compile("[\0\ud800-\udfff]")
_QUOTED_OR_COMMENT = re.compile(r"""(?<![^\s\[{,:])(?:"[^"\n]*"|'[^'\n]*'|#.*)""")
_SEPARATOR = re.compile(r"[,\[{]|[:?-](?=\s)")
_BLOCK_KEY = re.compile(r"(?<![,\[{])\n[ -]*+[^\n,\[{:]*+:(?=\s)")


def read_yaml(path: Path, named_at: Place | None = None, total: Total | None = None) -> Node:
    """`total` has what the spec's other files hold, and gains what this one does."""
    total = total or Total()
    text = _read_text(path, named_at, total)
    # Parsing is slow, so a file that is plainly too large is refused without it.
    bare = _QUOTED_OR_COMMENT.sub("", text)
    marks = len(_SEPARATOR.findall(bare)) + len(_BLOCK_KEY.findall(bare))
    Size(values=total.values).add(marks, 0, Place(path, 1))
    if pasted := _NO_BREAK.search(text):
        cause = "This line has a no-break space, which YAML reads as a letter. Type a plain one."
        raise SpecError(cause, Place(path, text.count("\n", 0, pasted.start()) + 1))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = _compose(text, path)
    except MarkedYAMLError as error:
        raise _syntax_error(error, text, path) from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise SpecError(str(error).splitlines()[0] + ".", Place(path, line)) from None
    except (AssertionError, ValueError, OverflowError):  # ruamel.yaml lets these through.
        cause = "Cannot read the YAML. Check its escapes, and any line that starts with %."
        raise SpecError(cause, Place(path, 1)) from None
    if root is None:
        raise SpecError("The file is empty.", Place(path, 1))
    _measure(root, 0, path, total, {})
    return _Converter(path, text).convert(root)


def _compose(text: str, path: Path) -> nodes.Node | None:
    class Bounded(Composer):
        nesting = 0

        def compose_node(self, parent: Any, index: Any) -> Any:
            if self.nesting > bounds.DEEPEST:
                bounds.check_nesting(self.nesting, Place(path, parent.start_mark.line + 1))
            self.nesting += 1
            node = super().compose_node(parent, index)
            self.nesting -= 1
            return node

    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = Bounded
    return yaml.compose(text)


def _measure(
    node: nodes.Node, depth: int, path: Path, total: Size, seen: dict[int, tuple[int, int, int]]
) -> int:
    """Add a node to the total, an alias as all that it stands for. Gives its height."""
    place = Place(path, node.start_mark.line + 1)
    if id(node) in seen:
        values, characters, height = seen[id(node)]
        bounds.check_nesting(depth + height, place)
        total.add(values, characters, place)
        return height
    bounds.check_nesting(depth, place)
    values, characters, height = total.values, total.characters, 0
    is_scalar = isinstance(node, nodes.ScalarNode)
    total.add(1, len(node.value) if is_scalar else 0, place)
    for item in () if is_scalar else node.value:
        for part in item if isinstance(item, tuple) else (item,):
            height = max(height, 1 + _measure(part, depth + 1, path, total, seen))
    seen[id(node)] = total.values - values, total.characters - characters, height
    return height


def _read_text(path: Path, named_at: Place | None, total: Total) -> str:
    total.files += 1
    if total.files > bounds.MOST_FILES:
        cause = f"A spec may have at most {bounds.MOST_FILES} files, with includes and recipes."
        raise TooLarge(cause, named_at)
    try:
        with path.open("rb") as file:
            data = file.read(bounds.MOST_BYTES + 1)
    except OSError as error:
        reason = "it is a folder" if path.is_dir() else (error.strerror or str(error)).lower()
        raise SpecError(f"Cannot read {path}: {reason}.", named_at) from None
    total.bytes += len(data)
    if total.bytes > bounds.MOST_BYTES:
        cause = f"A spec may have at most {bounds.MOST_BYTES:,} bytes, with includes and recipes."
        raise TooLarge(cause, Place(path, 1))
    text = _decode(data, path).removesuffix("\x1a")  # The end-of-file mark of DOS programs.
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: Path) -> str:
    encoding = evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError as error:
        place = Place(path, data.count(b"\n", 0, error.start) + 1)
    # Windows editors save "ANSI". Valid UTF-8 beside it, or whole words beyond ASCII, would
    # mean a mixture or another alphabet.
    if not encoding and data.decode("utf-8", "ignore").isascii() and not _FOREIGN.search(data):
        with suppress(UnicodeDecodeError):
            return data.decode("cp1252")
    raise SpecError("This line is not UTF-8. Save the file as UTF-8.", place)


def _syntax_error(error: MarkedYAMLError, text: str, path: Path) -> SpecError:
    mark = error.problem_mark or error.context_mark
    lines = text.split("\n")
    number = min(mark.line, len(lines) - 1) if mark else 0
    line, context = lines[number], error.context or ""
    if "flow" in context and mark and (rejected := flow.rejected_reference(line, mark.column)):
        cause = rejected
    elif "\t" in line[: len(line) - len(line.lstrip())]:
        cause = "YAML does not allow tabs for indenting. Use spaces."
    else:
        cause = f"Cannot read the YAML: {error.problem}."
        if "flow" in context or "quoted" in context:
            cause += (
                f" It is within brackets or quotes opened on line {error.context_mark.line + 1}."
            )
        if "escape" in str(error.problem):
            cause += " Write paths with forward slashes, or in single quotes."
        elif "mapping values" in str(error.problem):
            cause += ' Check the indenting, and put text that holds ": " in quotes.'
        elif "flow" in context and "{" in line.partition("{")[2]:
            cause += " Inside {} or [], text that holds braces needs quotes."
    return SpecError(cause, Place(path, number + 1))


class _Converter:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text

    def convert(self, node: nodes.Node, in_flow: bool = False) -> Node:
        place = Place(self.path, node.start_mark.line + 1)
        tag = str(node.tag)
        if not tag.startswith("tag:yaml.org,2002:") or "python" in tag:
            cause = f'YAML reads "{tag}" as a tag, which specs do not use. Put the text in quotes.'
            raise SpecError(cause, place)
        if isinstance(node, nodes.ScalarNode):
            return self.scalar(node, place, in_flow)
        in_flow = bool(getattr(node, "flow_style", False))
        if isinstance(node, nodes.SequenceNode):
            return Seq([self.convert(item, in_flow) for item in node.value], place)
        result, merged = Map({}, {}, place), set()
        for raw_key, raw_value in node.value:
            key, value = (self.convert(part, in_flow) for part in (raw_key, raw_value))
            if not isinstance(key, Scalar):
                cause = "A key must be text. Put text that starts with { or [ in quotes."
                raise SpecError(cause, key.place)
            is_empty = isinstance(value, Scalar) and not value.text
            if in_flow and is_empty and not _COLON.match(self.text, raw_key.end_mark.index):
                raise SpecError(flow.bare_key(key.text), key.place)
            if raw_key.tag == "tag:yaml.org,2002:merge":
                for other in (as_map(item, "What << merges") for item in one_or_more(value)):
                    for name in [name for name in other.entries if name not in result.entries]:
                        result.entries[name] = other.entries[name]
                        result.key_places[name] = other.key_places[name]
                        merged.add(name)
                continue
            if key.text in result.entries and key.text not in merged:
                first = result.key_places[key.text].line
                raise SpecError(f'"{key.text}" is given twice, first on line {first}.', key.place)
            merged.discard(key.text)
            if is_empty:
                value.place = key.place
            result.entries[key.text], result.key_places[key.text] = value, key.place
        return result

    def scalar(self, node: nodes.ScalarNode, place: Place, in_flow: bool) -> Scalar:
        # JSON writes a character beyond U+FFFF as two escapes.
        text = node.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
        if _UNWRITABLE.search(text):
            cause = "An escape here gives no character. Use forward slashes, or single quotes."
            raise SpecError(cause, place)
        if node.style or self.text.startswith("!!str", node.start_mark.index):
            return Scalar(text, text, place)
        if in_flow and (split := flow.split_text(text, self.text, node.start_mark.index)):
            raise SpecError(split, place)
        # ruamel.yaml would also read 1_2 as 12 and 2020-01-01 as a date, which YAML 1.2 does not.
        if text in _WORDS:
            return Scalar(_WORDS[text], text, place)
        if _INTEGER.fullmatch(text):
            return Scalar(int(text), text, place)
        return Scalar(float(text) if _FLOAT.fullmatch(text) else text, text, place)
