"""How R and Python spell values and calls. Users' text enters a script only through here."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

Value = str | float | bool

_WIDTH = 92
_ESCAPES = {"\\": "\\\\", '"': '\\"', "\n": "\\n", "\t": "\\t"}


def shown(text: str) -> str:
    """Text as one line of ASCII, escaped as in JSON."""
    return json.dumps(text)[1:-1].replace("\x7f", "\\u007f")


def comment(text: str) -> str:
    escaped = (c if " " <= c <= "~" else shown(c) for c in text)
    return f"# {''.join(escaped)}".rstrip()


def enclosed(opening: str, parts: Iterable[str], closing: str, indent: str = "    ") -> str:
    """Parts with commas between, on as many lines as they need."""
    parts = list(parts)
    whole = f"{opening}{', '.join(parts)}{closing}"
    if len(whole) <= _WIDTH - 12 and "\n" not in whole:
        return whole
    lines: list[str] = []
    for part in parts:
        if lines and "\n" not in lines[-1] + part and len(lines[-1] + part) < _WIDTH - 8:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    inside = ",\n".join(lines).replace("\n", f"\n{indent}")
    return f"{opening}\n{indent}{inside}\n{closing}"


class Language(ABC):
    """The data are in `d`, under names that `Names` has made."""

    name: str
    file: str
    template: str
    arrow: str
    equals: str
    indent: str
    constants: Mapping[str, str]

    def value(self, value: Value) -> str:
        if isinstance(value, str):
            return f'"{"".join(map(self._character, value))}"'
        if isinstance(value, bool) or not math.isfinite(value):
            return self.constants[str(value)]
        return str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(float(value))

    def call(self, function: str, /, *arguments: str, **named: str) -> str:
        parts = [*arguments, *(f"{key}{self.equals}{code}" for key, code in named.items())]
        return enclosed(f"{function}(", parts, ")", self.indent)

    def values(self, values: Iterable[Value]) -> str:
        return self.vector(map(self.value, values))

    def assign(self, name: str, code: str) -> str:
        return f"{name} {self.arrow} {code}"

    def set_column(self, name: str, code: str) -> str:
        return self.assign(self.column(name), code)

    def _character(self, character: str) -> str:
        if character in _ESCAPES or " " <= character <= "~":
            return _ESCAPES.get(character, character)
        point = ord(character)
        return f"\\u{point:04x}" if point < 0x10000 else f"\\U{point:08x}"

    @abstractmethod
    def column(self, name: str) -> str: ...

    @abstractmethod
    def vector(self, parts: Iterable[str]) -> str: ...

    @abstractmethod
    def record(self, parts: Mapping[str, str]) -> str:
        """Code for each of some names, which are not users' text."""

    def cell(self, value: Value) -> str:
        """A value as it is once the CSV has been read."""
        return self.value(value)


class _R(Language):
    name, file, template, arrow, equals, indent = "R", "refit.R", "helpers.R", "<-", " = ", "  "

    def __init__(self) -> None:
        self.constants = {"True": "TRUE", "False": "FALSE", "inf": "Inf", "-inf": "-Inf"}
        self.constants |= {"nan": "NaN"}

    def column(self, name: str) -> str:
        return f"d${name}"

    def vector(self, parts: Iterable[str]) -> str:
        return self.call("c", *parts)

    def record(self, parts: Mapping[str, str]) -> str:
        return self.call("list", **parts)

    def cell(self, value: Value) -> str:
        # R reads every kind of line ending as a newline, even between quotes.
        if isinstance(value, str):
            value = value.replace("\r\n", "\n").replace("\r", "\n")
        return self.value(value)


class _Python(Language):
    name, file, template, arrow, equals = "Python", "refit.py", "helpers.py.txt", "=", "="
    indent = "    "

    def __init__(self) -> None:
        self.constants = {"True": "True", "False": "False", "inf": "np.inf", "-inf": "-np.inf"}
        self.constants |= {"nan": "np.nan"}

    def column(self, name: str) -> str:
        return f'd["{name}"]'

    def vector(self, parts: Iterable[str]) -> str:
        return enclosed("[", parts, "]")

    def record(self, parts: Mapping[str, str]) -> str:
        return enclosed("{", (f"{self.value(key)}: {code}" for key, code in parts.items()), "}")


R, PYTHON = _R(), _Python()
