"""The files that a step reads: those of its options that are typed `Path`."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from manyways.errors import DataError, suggest
from manyways.execution import patterns
from manyways.execution.fingerprints import Fingerprints, Stamp
from manyways.execution.scopes import Scope, spell
from manyways.space.signature import Function


class Files(NamedTuple):
    """One task's file options, with real paths, and the same with digests of their content."""

    paths: dict[str, Any]
    digests: dict[str, Any]
    stamps: dict[Path, Stamp]


def file_options(function: Function, given: Mapping[str, Any]) -> dict[str, Any]:
    files = {}
    for name, option in function.options.items():
        if option.is_file:
            value = given.get(name, option.default)
            # Text is a file too where the type allows both, as `str | Path` does.
            value = Path(value) if isinstance(value, str) and option.text_is_file else value
            if any(paths_in(value)):
                files[name] = value
    return files


def paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list | tuple | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from paths_in(part)


class Finder:
    def __init__(self, folder: Path, prints: Fingerprints, warn: Callable[[str], None]) -> None:
        self._folder, self._prints, self.warn = folder, prints, warn
        self._found: dict[tuple[Path, str], list[tuple[Scope, Path]]] = {}

    def scopes(self, function: Function, files: dict[str, Any]) -> list[Scope]:
        """What a source reads: one scope for each file that its first path matches."""
        for name, value in files.items():
            pattern = next(paths_in(value))
            found = self._find(pattern, {})
            companions = function.options[name].companions
            parts = {part for _, path in found for part in companions(path) if part != path}
            by_scope: dict[str, tuple[Scope, Path]] = {}
            for scope, path in (pair for pair in found if pair[1] not in parts):
                if spell(scope) in by_scope:
                    raise _ambiguous(pattern, by_scope[spell(scope)][1], path)
                by_scope[spell(scope)] = (scope, path)
                self._found[pattern, spell(scope)] = [(scope, path)]
            self._prints.read_ahead([*(path for _, path in found), *parts])
            return [scope for scope, _ in by_scope.values()]
        return [{}]

    def first_file(self, files: dict[str, Any], scope: Scope) -> Path | None:
        return next((self._one(path, scope) for path in paths_in(files)), None)

    def files(self, function: Function, files: dict[str, Any], scope: Scope) -> Files:
        result = Files({}, {}, {})
        for name, value in files.items():
            paths = result.paths[name] = _mapped(value, lambda path: self._one(path, scope))
            digests = []
            for path in paths_in(paths):
                for file in (path, *function.options[name].companions(path)):
                    # A reader may choose by the suffix. The rest of the name is in the scope.
                    digests.append((file.suffix.lower(), self._prints.of(file)))
                    result.stamps[file] = self._prints.stamps[file]
            # A user's function is given the path, and could take more from its name.
            names = _mapped(paths, lambda path: path.name if function.file else "")
            result.digests[name] = (names, digests)
        return result

    def _one(self, pattern: Path, scope: Scope) -> Path:
        fields = patterns.fields_of(pattern)
        for field in fields:
            if field not in scope:
                raise DataError(
                    f'The field "{field}" is no key of the input. {suggest(field, scope)}'
                )
        found = self._find(pattern, {field: scope[field] for field in fields})
        if len(found) > 1:
            raise _ambiguous(pattern, found[0][1], found[1][1])
        return found[0][1]

    def _find(self, pattern: Path, known: Scope) -> list[tuple[Scope, Path]]:
        key = (pattern, spell(known))
        if key not in self._found:
            self._found[key] = patterns.find(pattern, self._folder, known, self.warn)
        if not self._found[key]:
            raise patterns.not_found(pattern, self._folder, known)
        return self._found[key]


def _ambiguous(pattern: Path, first: Path, second: Path) -> DataError:
    return DataError(
        f"Both {first} and {second} match {pattern.as_posix()}, and no field tells them apart. "
        "Put a {field} in place of the *."
    )


def _mapped(value: Any, change: Callable[[Path], Any]) -> Any:
    if isinstance(value, dict):
        return {key: _mapped(part, change) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_mapped(part, change) for part in value)
    return change(value) if isinstance(value, Path) else value
