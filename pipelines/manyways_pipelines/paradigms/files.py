"""Find paradigm files, join a variant to its base, and say where a mistake is."""

from collections.abc import Callable, Iterator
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

_Keys = tuple[Any, ...]
_Places = dict[_Keys, str]
_Lineage = list[tuple[Path, Any]]
_Check = Callable[[Paradigm], object] | None


class ParadigmError(ValueError):
    """A paradigm file is missing or wrong."""


def load(paradigm: Path | str, check: _Check = None) -> Paradigm:
    """Read and check a paradigm, given the name of a shipped one or the path of a file.

    A `MistakeError` from the further `check` gets its file and line too.
    """
    lineage = _lineage(_locate(str(paradigm), Path(paradigm), check))
    found, places = _read(lineage, check)
    if isinstance(found, Paradigm):
        return found
    at, message = found
    place = next(places[at[:n]] for n in range(len(at), -1, -1) if at[:n] in places)
    keys = f"`{_dotted(at)}`: " if at else ""
    holder = next(n for n, (file, _) in enumerate(lineage) if place.startswith(f"{file}, line "))
    if holder and _read(lineage[holder:], check, strict=False)[0] != found:
        # The base does not have this mistake by itself, so a variant brought it about.
        place, keys = _cause(lineage, holder, check, found), f"clashes with the base's {keys}"
        raise ParadigmError(f"{place} {keys}{message}")
    raise ParadigmError(f"{place}: {keys}{message}")


def _read(
    lineage: _Lineage, check: _Check, without: tuple[Path, _Keys] | None = None, strict: bool = True
) -> tuple[Paradigm | tuple[_Keys, str], _Places]:
    """The paradigm or its first mistake, and where each key was last set."""
    merged: dict[Any, Any] = {}
    places: _Places = {(): f"{lineage[0][0]}, line 1"}
    try:
        for file, content in reversed(lineage):
            _merge(merged, content, (), file, places, without)
    except ParadigmError as error:
        if strict:
            raise
        return ((), str(error)), places
    try:
        loaded = Paradigm.model_validate(merged, context=_names(merged))
        if check:
            check(loaded)
        return loaded, places
    except MistakeError as mistake:
        at, message = mistake.at, str(mistake)
    except ValidationError as error:
        first = error.errors()[0]
        at, message = tuple(part for part in first["loc"] if part != "[key]"), f"{first['msg']}."
        if isinstance(cause := first.get("ctx", {}).get("error"), MistakeError):
            at, message = at + cause.at, str(cause)
    return (at, message), places


def _cause(lineage: _Lineage, holder: int, check: _Check, mistake: tuple[_Keys, str]) -> str:
    """The variant's key without which the mistake goes away, or else changes."""
    suspects = []
    for file, content in lineage[:holder]:
        for at, place in _leaves(file, content, ()):
            found, _ = _read(lineage, check, (file, at), strict=False)
            if isinstance(found, Paradigm):
                return f"{place}: `{_dotted(at)}`"
            if found != mistake:
                suspects.append(f"{place}: `{_dotted(at)}`")
    return suspects[0] if suspects else f"{_place(*lineage[0], 'extends')}: This file"


def _leaves(file: Path, content: Any, at: _Keys) -> Iterator[tuple[_Keys, str]]:
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _leaves(file, value, (*at, key))
        else:
            yield (*at, key), _place(file, content, key)


def _dotted(at: _Keys) -> str:
    return ".".join(map(str, at))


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


def _locate(text: str, beside: Path, check: _Check = None) -> Path:
    name = text.removeprefix("manyways:")
    if name in SHIPPED:
        return SHIPPED[name]
    if name == text and beside.is_file():
        return beside.absolute()
    near = {str(Path(name).with_name(f.name)): f for f in _neighbours(beside)} if name else {}
    fit = [key for key, file in (SHIPPED | near).items() if not check or _passes(file, check)]
    raise ParadigmError(f'"{text}" is neither a shipped paradigm nor a file. {suggest(name, fit)}')


def _passes(path: Path, check: _Check) -> bool:
    try:
        return isinstance(_read(_lineage(path), check)[0], Paradigm)
    except ParadigmError:
        return False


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
    into: dict[Any, Any],
    content: Any,
    at: _Keys,
    file: Path,
    places: _Places,
    without: tuple[Path, _Keys] | None,
) -> None:
    for key, value in content.items():
        if without == (file, (*at, key)):
            continue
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
            _merge(into[key], value, (*at, key), file, places, without)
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
