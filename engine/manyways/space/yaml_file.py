"""Read a YAML 1.2 file as nodes, and explain the mistakes that YAML invites."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

from ruamel.yaml import YAML, nodes
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from manyways.errors import Place, SpecError
from manyways.space import flow
from manyways.space.nodes import Map, Node, Scalar, Seq, as_map, one_or_more
from manyways.tables.files.content import evident_encoding

MOST_BYTES = 2_000_000
MOST_VALUES = 500_000
DEEPEST = 60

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


def read_yaml(path: Path, named_at: Place | None = None) -> Node:
    text = _read_text(path, named_at)
    if pasted := _NO_BREAK.search(text):
        cause = "This line has a no-break space, which YAML reads as a letter. Type a plain one."
        raise SpecError(cause, Place(path, text.count("\n", 0, pasted.start()) + 1))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        raise _syntax_error(error, text, path) from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise SpecError(str(error).splitlines()[0] + ".", Place(path, line)) from None
    except RecursionError:
        raise SpecError(f"A spec may nest at most {DEEPEST} deep.", Place(path, 1)) from None
    if root is None:
        raise SpecError("The file is empty.", Place(path, 1))
    return _Converter(path, text).convert(root, 0)


def _read_text(path: Path, named_at: Place | None) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        reason = "it is a folder" if path.is_dir() else (error.strerror or str(error)).lower()
        raise SpecError(f"Cannot read {path}: {reason}.", named_at) from None
    if len(data) > MOST_BYTES:
        raise SpecError(f"{path} is over the limit of {MOST_BYTES:,} bytes for a spec.", named_at)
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
        self.path, self.text, self.count = path, text, 0

    def convert(self, node: nodes.Node, depth: int, in_flow: bool = False) -> Node:
        place = Place(self.path, node.start_mark.line + 1)
        self.count += 1
        if depth > DEEPEST:
            raise SpecError(f"A spec may nest at most {DEEPEST} deep, aliases included.", place)
        if self.count > MOST_VALUES:
            raise SpecError(f"A spec may hold {MOST_VALUES:,} values, aliases included.", place)
        tag = str(node.tag)
        if not tag.startswith("tag:yaml.org,2002:") or "python" in tag:
            cause = f'YAML reads "{tag}" as a tag, which specs do not use. Put the text in quotes.'
            raise SpecError(cause, place)
        if isinstance(node, nodes.ScalarNode):
            return self.scalar(node, place, in_flow)
        in_flow = bool(getattr(node, "flow_style", False))
        if isinstance(node, nodes.SequenceNode):
            return Seq([self.convert(item, depth + 1, in_flow) for item in node.value], place)
        result, merged = Map({}, {}, place), set()
        for raw_key, raw_value in node.value:
            key, value = (self.convert(part, depth + 1, in_flow) for part in (raw_key, raw_value))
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
