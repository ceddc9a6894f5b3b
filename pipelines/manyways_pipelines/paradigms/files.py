"""Find paradigm files, join a variant to its base, and say where a mistake is."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from manyways_pipelines.errors import suggest
from manyways_pipelines.paradigms.definition import Paradigm, own_codes
from manyways_pipelines.paradigms.events import normalised
from manyways_pipelines.paradigms.parts import MistakeError

SHIPPED = {path.stem: path for path in sorted((Path(__file__).parent / "shipped").glob("*.yaml"))}

_Places = dict[tuple[Any, ...], str]


class ParadigmError(ValueError):
    """A paradigm file is missing or wrong."""


def load(paradigm: Path | str, check: Callable[[Paradigm], object] | None = None) -> Paradigm:
    """Read and check a paradigm, given the name of a shipped one or the path of a file.

    A `MistakeError` from the further `check` gets its file and line too.
    """
    path = _locate(str(paradigm), Path(paradigm))
    merged: dict[Any, Any] = {}
    places: _Places = {(): f"{path}, line 1"}
    for file, content in reversed(_lineage(path)):
        _merge(merged, content, (), file, places)
    try:
        loaded = Paradigm.model_validate(merged, context=_names(merged))
        if check:
            check(loaded)
        return loaded
    except MistakeError as mistake:
        at, message = mistake.at, str(mistake)
    except ValidationError as error:
        first = error.errors()[0]
        at, message = tuple(part for part in first["loc"] if part != "[key]"), f"{first['msg']}."
        if isinstance(cause := first.get("ctx", {}).get("error"), MistakeError):
            at, message = at + cause.at, str(cause)
    place = next(places[at[:n]] for n in range(len(at), -1, -1) if at[:n] in places)
    keys = f"`{'.'.join(map(str, at))}`: " if at else ""
    raise ParadigmError(f"{place}: {keys}{message}")


def find(text: str, beside: Path) -> Path:
    """The checked file that `text` stands for: a shipped one, or `beside`."""
    path = _locate(text, beside)
    load(path)
    return path


def find_for_blocks(text: str, beside: Path) -> Path:
    """As `find`, but the furthest base that cuts alike, so that its variants share the blocks."""

    def cutting(file: Path) -> tuple[Any, ...]:
        paradigm = load(file)
        return paradigm.blocks, paradigm.pulses, paradigm.onsets

    path = find(text, beside)
    for base in reversed(bases(path)):
        try:
            if cutting(base) == cutting(path):
                return base
        except ParadigmError:  # A base need not be complete by itself.
            continue
    return path


def bases(path: Path) -> list[Path]:
    """The files that `path` extends, the nearest first."""
    return [file for file, _ in _lineage(path)[1:]]


ParadigmFile = Annotated[Path, {"beside_spec": find}, bases]


def _locate(text: str, beside: Path) -> Path:
    name = text.removeprefix("manyways:")
    if name in SHIPPED:
        return SHIPPED[name]
    if name == text and beside.is_file():
        return beside.absolute()
    near = [str(Path(name).with_name(file.name)) for file in _neighbours(beside)] if name else []
    raise ParadigmError(
        f'"{text}" is neither a shipped paradigm nor a file. {suggest(name, [*SHIPPED, *near])}'
    )


def _neighbours(path: Path) -> list[Path]:
    return sorted(path.parent.glob("*.y*ml"))


def _lineage(path: Path) -> list[tuple[Path, Any]]:
    lineage = [(path, _parse(path))]
    while (base := lineage[-1][1].get("extends")) is not None:
        file, content = lineage[-1]
        place = _place(file, content, "extends")
        try:
            path = _locate(str(base), file.parent / str(base))
        except ParadigmError as error:
            raise ParadigmError(f"{place}: {error}") from None
        if any(path.samefile(earlier) for earlier, _ in lineage):
            raise ParadigmError(f"{place}: `extends` leads in a circle.")
        lineage.append((path, _parse(path)))
    return lineage


def _parse(path: Path) -> Any:
    try:
        data = path.read_bytes()
        encoding = "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        content = YAML().load(data.decode(encoding))
    except (OSError, UnicodeError) as error:
        raise ParadigmError(f"{path} cannot be read as UTF-8 text ({error}).") from None
    except YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        line = f", line {mark.line + 1}" if mark else ""
        raise ParadigmError(f"{path}{line}: This is not valid YAML: {problem}.") from None
    if not isinstance(content, dict):
        raise ParadigmError(f"{path}, line 1: Give a mapping, with keys such as `conditions`.")
    return content


def _place(file: Path, content: Any, key: Any) -> str:
    # A key that came through YAML's `<<` has no line of its own.
    line = (content.lc.data or {}).get(key, [content.lc.line])[0]
    return f"{file}, line {line + 1}"


def _merge(
    into: dict[Any, Any], content: Any, at: tuple[Any, ...], file: Path, places: _Places
) -> None:
    for key, value in content.items():
        places[*at, key] = _place(file, content, key)
        if value is None:
            if key not in into:
                hint = suggest(str(key), map(str, into)) if into else "Give it a value."
                raise ParadigmError(
                    f"{places[*at, key]}: `{key}` is empty, and no base has one to remove. {hint}"
                )
            del into[key]
        elif isinstance(value, dict):
            if not isinstance(into.get(key), dict):
                into[key] = {}
            _merge(into[key], value, (*at, key), file, places)
        else:
            into[key] = value


def _names(merged: dict[Any, Any]) -> dict[str, tuple[str, ...]]:
    """The codes that each name stands for. A pulse's code is its name."""
    triggers, pulses = merged.get("triggers"), merged.get("pulses")
    lengths = pulses.get("lengths") if isinstance(pulses, dict) else None
    names = {}
    for name in lengths if isinstance(lengths, dict) else ():
        names[normalised(name)] = own_codes(str(name))
    for name, codes in triggers.items() if isinstance(triggers, dict) else ():
        try:
            if normalised(name).isdecimal():
                raise MistakeError("This name reads as a code. Pick another.")
            names[normalised(name)] = own_codes(codes)
        except MistakeError as mistake:
            raise MistakeError(str(mistake), "triggers", name) from None
    return names
