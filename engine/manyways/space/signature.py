"""What a step's signature and docstring say: its inputs, its options and how it is scoped."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from manyways.errors import SpecError
from manyways.tables.table import Table

RESERVED = ("use", "from", "as", "store", "on_error", "leave_out", "by")
SUPPLIED = ("note", "report", "rng", "scope")

_PARAMETER = re.compile(r"^(\w+(?:, \w+)*)(?: ?:.*)?\n((?:[ ]+.*\n?)+)", re.MULTILINE)
_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)
_NEXT_WORK = re.compile(r"^\.\. \[[^\]]*\]|\n[ ]*\n", re.MULTILINE)
_CONDITION = re.compile(r"For `(\w+): ([^`]+)`: (.+)")
_SEARCHED = (Annotated, Union, UnionType, list, tuple, dict, Sequence, Mapping)
_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


@dataclass(frozen=True)
class Option:
    annotation: Any
    default: Any
    description: str

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    @cached_property
    def is_file(self) -> bool:
        return any(kind is Path for kind in _nested(self.annotation))

    @property
    def text_is_file(self) -> bool:
        return all(get_origin(kind) is not Literal for kind in _nested(self.annotation))

    @property
    def marks(self) -> dict[str, Any]:
        """From `Annotated[..., {name: value}]`."""
        return {
            k: v
            for part in _nested(self.annotation)
            if isinstance(part, dict)
            for k, v in part.items()
        }

    @property
    def reference(self) -> Any:
        """The value that an audit gives it."""
        return self.marks.get("reference")

    def companions(self, path: Path) -> list[Path]:
        """The other files that reading `path` opens, from `Annotated[Path, finder]`."""
        finders = [part for part in _nested(self.annotation) if inspect.isfunction(part)]
        return [Path(file) for finder in finders for file in finder(path)]


class Citation(NamedTuple):
    """A work to cite. With an `option`, only where that has this `value`."""

    text: str
    option: str | None = None
    value: str = ""

    def applies(self, options: Mapping[str, Any]) -> bool:
        return self.option is None or str(options.get(self.option)).lower() == self.value.lower()


class Function:
    """A step's function. `file` is set where it is the user's own."""

    def __init__(self, name: str, call: Callable[..., Any], file: Path | None = None) -> None:
        self.name, self.call, self.file = name, call, file
        try:
            signature = inspect.signature(call)
        except ValueError:
            raise SpecError(f"{name} does not say what it takes. Wrap it in a function.") from None
        self.hints = _hints(call, signature)
        parameters = list(signature.parameters.values())
        described = documented_parameters(inspect.getdoc(call) or "")
        self.supplied = tuple(name for name in SUPPLIED if name in signature.parameters)
        parameters = [p for p in parameters if p.name not in SUPPLIED]
        inputs = [p for p in parameters if p.kind in (*_POSITIONAL, p.VAR_POSITIONAL)]
        self.input_names = tuple(p.name for p in inputs)
        self.fewest_inputs = sum(p.default is p.empty for p in inputs)
        self.takes_tables = bool(inputs) and self.hints.get(inputs[0].name) is Table
        self.is_variadic = any(p.kind is p.VAR_POSITIONAL for p in inputs)
        unlimited = self.takes_tables or self.is_variadic
        self.most_inputs = sys.maxsize if unlimited else len(inputs)
        self.options = {
            p.name: Option(self.hints.get(p.name, Any), p.default, described.get(p.name, ""))
            for p in parameters
            if p.kind is p.KEYWORD_ONLY
        }
        self.takes_any_option = any(p.kind is p.VAR_KEYWORD for p in parameters)
        self.gathers = "per" in self.options and any(self.gathered(i) for i in range(len(inputs)))
        returned = self.hints.get("return")
        self.splits = "into" in self.options and (get_origin(returned) or returned) in (
            dict,
            Mapping,
        )
        for option in self.options:
            if option in RESERVED:
                raise SpecError(f'{name} has an option "{option}", which every step reserves.')
            if _hides_path(self.options[option].annotation):
                raise SpecError(
                    f'{name} has files under "{option}" whose changes would go unseen. '
                    "Type them as a Path, or as a list, a tuple or a dict's values."
                )

    def input_hint(self, position: int) -> Any:
        return self.hints.get(self.input_names[min(position, len(self.input_names) - 1)], Any)

    def gathered(self, position: int) -> type | None:
        """`list` or `dict` where this input receives a whole group."""
        hint = self.input_hint(position)
        kinds: dict[Any, type] = {list: list, Sequence: list, dict: dict, Mapping: dict}
        return kinds.get(get_origin(hint) or hint) if "per" in self.options else None

    def wants_pandas(self, position: int) -> bool:
        modules = (getattr(kind, "__module__", "") for kind in _nested(self.input_hint(position)))
        return any(module.startswith("pandas") for module in modules)

    @cached_property
    def gives_signal(self) -> bool:
        """Whether the return annotation promises a signal, which is not stored."""
        hint = self.hints.get("return", Any)
        if self.splits:
            hint = (Any, *get_args(hint))[-1]
        kinds = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        return all(isinstance(kind, type) and is_signal_type(kind) for kind in kinds)

    @property
    def references(self) -> dict[str, Any]:
        """The options that turn off its fast paths."""
        return {n: o.reference for n, o in self.options.items() if o.reference is not None}

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.call) or "").partition("\n")[0]

    @property
    def description(self) -> str:
        """The docstring's first paragraph."""
        opening = _HEADING.split(inspect.getdoc(self.call) or "")[0]
        return " ".join(opening.partition("\n\n")[0].split())

    @property
    def works(self) -> list[Citation]:
        return documented_works(inspect.getdoc(self.call) or "")


def is_signal_type(kind: type) -> bool:
    names = {base.__name__ for base in kind.__mro__ if base.__module__.startswith("mne")}
    return bool(names & {"BaseRaw", "BaseEpochs"}) or getattr(kind, "is_signal", False) is True


def documented_parameters(docstring: str) -> dict[str, str]:
    """The descriptions in a numpydoc `Parameters` section."""
    section = re.split(r"\n\w[\w ]*\n-{3,}\n", docstring.partition("Parameters\n----------\n")[2])[
        0
    ]
    return {
        name: " ".join(text.split())
        for names, text in _PARAMETER.findall(section)
        for name in names.split(", ")
    }


def documented_works(docstring: str) -> list[Citation]:
    """The entries of a numpydoc `References` section: each a paragraph, or marked `.. [1]`."""
    _, *parts = _HEADING.split(docstring)
    section = dict(zip(parts[::2], parts[1::2], strict=True)).get("References", "")
    works = []
    for text in filter(None, (" ".join(entry.split()) for entry in _NEXT_WORK.split(section))):
        match = _CONDITION.fullmatch(text)
        works.append(Citation(match[3], match[1], match[2]) if match else Citation(text))
    return works


def _hints(call: Callable[..., Any], signature: inspect.Signature) -> dict[str, Any]:
    """Annotations, each resolved by itself: one may name a type imported only for checkers."""
    written = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    namespace = getattr(inspect.unwrap(call), "__globals__", {})
    hints: dict[str, Any] = {}
    for name, annotation in {**written, "return": signature.return_annotation}.items():
        if annotation is not inspect.Parameter.empty:
            holder = type("Holder", (), {"__annotations__": {name: annotation}})
            try:
                hints |= get_type_hints(holder, namespace, include_extras=True)
            except (NameError, AttributeError, TypeError):
                if "Path" in str(annotation) and name != "return":
                    raise SpecError(
                        f'The type of "{name}" needs `from pathlib import Path`.'
                    ) from None
    return hints


def _nested(hint: Any) -> Iterator[Any]:
    yield hint
    if get_origin(hint) in _SEARCHED:
        for part in get_args(hint):
            yield from _nested(part)


def _hides_path(hint: Any, is_hidden: bool = False) -> bool:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (dict, Mapping) and parts and _hides_path(parts[0], True):
        return True
    inside = is_hidden or origin not in _SEARCHED
    return (hint is Path and is_hidden) or any(_hides_path(part, inside) for part in parts)
