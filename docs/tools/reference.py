"""The reference pages, made from the signatures that also check a spec."""

import inspect
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import typer
from wording import default, options_table, table

import manyways
from manyways.api.figure_plan import kinds, selectors
from manyways.cli.commands import app
from manyways.space.catalog import TESTS, registered, registered_function
from manyways.space.signature import Function, documented_parameters
from manyways_outputs.kinds import KINDS
from manyways_pipelines.simulation import STUDIES

DOCS = Path(__file__).resolve().parents[1]
_SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_MODULE = re.compile(r"\b(?:[a-z_]\w*\.)+(?=[A-Z])")


def pages() -> dict[str, str]:
    """The Markdown of each page, by its path."""
    parts = {
        "steps": _steps(),
        "tests": _tests(),
        "figures": _figures(),
        "commands": _commands(),
        "python": _python(),
    }
    return {f"reference/{name}.md": "\n\n".join(each) + "\n" for name, each in parts.items()}


def _steps() -> Iterator[str]:
    yield "# All steps"
    yield "Each also takes [`from`, `as` and the other keys of a step](../specs.md#steps)."
    names = sorted(name for name in registered() if not name.startswith(TESTS))
    for family, members in groupby(names, lambda name: name.partition(".")[0]):
        yield f"## {family}"
        for name in members:
            function = registered_function(name)
            inputs = ", ".join(f"`{each}`" for each in function.input_names)
            yield from (f"### `{name}`", _prose(function.call))
            yield f"Takes {inputs or 'no input: it is a source'}. {_explained(name)}"
            yield options_table(function.options)


def _tests() -> Iterator[str]:
    yield "# All tests"
    yield "An analysis can `use` one of these. [Simple tests](../tests.md) explains them."
    for name in sorted(name for name in registered() if name.startswith(TESTS)):
        function = registered_function(name)
        yield from (f"## `{name}`", _prose(function.call), options_table(function.options))


def _figures() -> Iterator[str]:
    yield "# All figures"
    yield "The [gallery](../gallery.md) shows each kind."
    first, *others = kinds().values()
    shared = {k: v for k, v in first.items() if all(each.get(k) == v for each in others)}
    yield from ("## Options of every kind", options_table(shared))
    for name, options in kinds().items():
        chosen_by = ", ".join(f"`{key}`" for key in selectors(name) if key != "kind")
        yield from (f"## `{name}`", _prose(KINDS[name]), f"Chosen by {chosen_by}.")
        yield options_table({key: option for key, option in options.items() if key not in shared})


def _commands() -> Iterator[str]:
    yield "# All commands"
    yield "[Running](../running.md) explains them. Each takes `--help`."
    group: Any = typer.main.get_command(app)
    yield _flags(group)
    for name, command in sorted(group.commands.items()):
        yield from (f"## `manyways {name}`", inspect.cleandoc(command.help), _flags(command))
        if name == "simulate":
            yield from _simulators()


def _flags(command: Any) -> str:
    rows = []
    for each in command.params:
        written = [each.metavar or each.name.upper()]
        if each.param_type_name == "option":
            written = [" / ".join([*each.opts, *each.secondary_opts])]
            written += [] if each.is_flag else [each.metavar or each.name.upper()]
        meaning, _, told = (each.help or "").partition("[default: ")
        value = "required" if each.required else told.removesuffix("]") or default(each.default)
        rows.append((f"`{' '.join(written)}`", value.replace("<", "&lt;"), meaning))
    return table(("Argument", "Default", "Meaning"), rows)


def _simulators() -> Iterator[str]:
    yield "Name the study first. `--out DIR` is the folder to fill, by default `simulated-STUDY`."
    for simulator in dict.fromkeys(STUDIES.values()):
        names = [name for name, each in STUDIES.items() if each is simulator]
        options = Function(names[0], simulator).options
        yield f"### {', '.join(f'`{name}`' for name in names)}"
        yield options_table({f"--{k.replace('_', '-')}": v for k, v in options.items()})


def _python() -> Iterator[str]:
    yield "# Python API"
    yield "These names of `manyways` are public. [Running](../running.md#from-python) has examples."
    public = {name: getattr(manyways, name) for name in manyways.__all__}
    for name in sorted(public, key=lambda name: (inspect.isclass(public[name]), name)):
        yield f"## `{name}`"
        yield from _described(f"manyways.{name}", public[name])
        for key, member in vars(public[name]).items() if inspect.isclass(public[name]) else ():
            if not key.startswith("_") and (
                inspect.isfunction(member) or isinstance(member, property)
            ):
                yield f"### `{name}.{key}`"
                yield from _described(key, member)


def _described(name: str, thing: Any) -> Iterator[str]:
    if inspect.isfunction(thing):
        yield f"```python\n{_signature(name, thing)}\n```"
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield f"A kind of `{thing.__base__.__name__}`."
    yield _prose(thing)
    _, *sections = _SECTION.split(inspect.getdoc(thing) or "")
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        # Attributes and exceptions are laid out as parameters are.
        entries = documented_parameters(f"Parameters\n----------\n{text}")
        yield table((title, "Meaning"), ((f"`{k}`", v) for k, v in entries.items())) or text
    fields = getattr(thing, "__annotations__", {}) if inspect.isclass(thing) else {}
    types = ((f"`{k}`", f"`{_short(inspect.formatannotation(v))}`") for k, v in fields.items())
    yield table(("Field", "Type"), types)


def _signature(name: str, function: Any) -> str:
    signature, parts = inspect.signature(function), list[str]()
    for each in signature.parameters.values():
        if each.kind is each.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        parts += [] if each.name == "self" else [_short(str(each))]
    inside = ", ".join(parts)
    if len(inside) > 60:
        inside = "\n" + "".join(f"    {part},\n" for part in parts)
    return f"{name}({inside}) -> {_short(inspect.formatannotation(signature.return_annotation))}"


def _short(annotation: str) -> str:
    return _MODULE.sub("", annotation)


def _prose(thing: Any) -> str:
    """A docstring up to its first section. A class without one does not take its base's."""
    return _SECTION.split(inspect.cleandoc(thing.__doc__ or ""))[0].strip()


def _explained(name: str) -> str:
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text("utf-8")
        if re.search(rf"^#+ `{re.escape(name)}`$", text, re.MULTILINE):
            title = text.partition("\n")[0].removeprefix("# ")
            return f"See [{title}](../{page.name}#{name.replace('.', '')})."
    return ""
