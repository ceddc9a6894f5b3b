"""One document from a spec and the files that it includes."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from manyways.errors import Place, SpecError, suggest
from manyways.space.bounds import Total, check_rules, check_steps
from manyways.space.inference import overridden
from manyways.space.nodes import Map, Node, Scalar, as_map, as_text, is_null, one_or_more
from manyways.space.yaml_file import read_yaml

KEYS = (
    "version", "title", "include", "seed", "decisions", "fix", "exclude", "steps", "analyses",
    "inference", "figures", "exports",
)  # fmt: skip
_NAMED = ("decisions", "steps", "analyses", "figures", "exports")
_SHIPPED = "manyways:"


@dataclass
class Document:
    """`above` gives each step the steps that could be its default input, the nearest last.

    `displaced` gives the same for a replaced step, as it was before.
    """

    sections: dict[str, Map] = field(default_factory=dict)
    settings: dict[str, Node] = field(default_factory=dict)
    fixes: list[Node] = field(default_factory=list)
    rules: list[Node] = field(default_factory=list)
    above: dict[str, list[str]] = field(default_factory=dict)
    displaced: dict[str, list[str]] = field(default_factory=dict)
    removed: set[str] = field(default_factory=set)
    files: list[Path] = field(default_factory=list)
    real_files: set[str] = field(default_factory=set)
    total: Total = field(default_factory=Total)
    keys: tuple[str, ...] = KEYS
    kind: str = "a spec"

    def as_plain(self, plain: Callable[[Node], Any]) -> dict[str, Any]:
        merged = {key: plain(node) for key, node in (self.settings | self.sections).items()}
        merged.pop("include", None)
        fixes, rules = ([plain(node) for node in part] for part in (self.fixes, self.rules))
        return merged | {"fix": fixes[0] if len(fixes) == 1 else fixes or None, "exclude": rules}


def shipped_folder() -> Path:
    """The specs that come with the package. A checkout's own are used, so that edits show."""
    package = Path(__file__).parents[1]
    installed = package.parent / "manyways_specs"
    return installed if installed.is_dir() else package.parents[1] / "specs"


def shipped() -> dict[str, Path]:
    """The studies, and then the recipes."""
    folders = shipped_folder(), shipped_folder() / "recipes"
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}


def locate(name: str, place: Place) -> Path:
    """A file that a spec names: beside that spec, or shipped."""
    if not name.startswith(_SHIPPED):
        # Unlike pathlib's, this leaves "~name" alone where there is no such user.
        expanded = os.path.expanduser(name)  # noqa: PTH111
        return Path(os.path.normpath(place.file.parent / expanded))
    stem = name.removeprefix(_SHIPPED).removesuffix(".yaml")
    if stem not in shipped():
        raise SpecError(f'No file "{stem}" is shipped. {suggest(stem, shipped())}', place)
    return shipped()[stem]


def load_document(
    path: Path,
    at: Place | None = None,
    keys: tuple[str, ...] = KEYS,
    kind: str = "a spec",
    total: Total | None = None,
) -> Document:
    document = Document(keys=keys, kind=kind, total=total or Total())
    _merge(document, path, (), at)
    return document


def _merge(document: Document, path: Path, parents: tuple[Path, ...], at: Place | None) -> None:
    # Unlike `resolve`, this raises nothing at a link to itself, which is then reported as unread.
    real = os.path.realpath(path)
    if Path(real) in parents:
        chain = " -> ".join(file.name for file in (*parents, path))
        raise SpecError(f"These files include each other: {chain}.", at)
    if real in document.real_files:
        return
    document.real_files.add(real)
    root = as_map(read_yaml(path, at, document.total), document.kind.capitalize())
    root.check_keys(document.keys, document.kind)
    version = root.get("version")
    if version is not None and not (isinstance(version, Scalar) and version.text == "1"):
        raise SpecError("This release reads specs of `version: 1`.", version.place)
    document.files.append(path)
    if (include := root.get("include")) is not None:
        for item in one_or_more(include):
            included = locate(as_text(item, "A file in `include`"), item.place)
            _merge(document, included, (*parents, Path(real)), item.place)

    for key, node in root.entries.items():
        if key in _NAMED and is_null(node):
            removed = document.sections.pop(key, None)
            if removed is not None and key == "decisions":
                document.removed.update(removed.entries)
        elif key in _NAMED:
            _merge_section(document, key, as_map(node, f"`{key}`"))
        elif key == "options":  # A null here is a default, and removes nothing.
            known, new = (
                document.sections.get(key, Map({}, {}, node.place)),
                as_map(node, "`options`"),
            )
            document.sections[key] = Map(
                known.entries | new.entries, known.key_places | new.key_places, new.place
            )
        elif key in ("fix", "exclude"):
            earlier = document.fixes if key == "fix" else document.rules
            earlier[:] = (
                [] if is_null(node) else earlier + ([node] if key == "fix" else one_or_more(node))
            )
            check_rules(len(document.rules), root.key_places[key])
        elif is_null(node):
            document.settings.pop(key, None)
        elif key == "inference" and key in document.settings:
            document.settings[key] = overridden(document.settings[key], node)
        else:
            document.settings[key] = node


def _merge_section(document: Document, key: str, new: Map) -> None:
    section = document.sections.setdefault(key, Map({}, {}, new.place))
    earlier: list[str] = []
    inherited = set(section.entries)
    for name, node in new.entries.items():
        if is_null(node):
            if name not in section.entries:
                others = f" {suggest(name, section.entries)}" if section.entries else ""
                cause = f'"{name}" is empty, and no included file has it to remove.{others}'
                raise SpecError(cause, new.key_places[name])
            del section.entries[name]
            if key == "decisions":
                document.removed.add(name)
            continue
        if key == "steps":
            # A replacement with no step above it in its own file keeps the one that it had.
            replaced = document.above[name] if name in section.entries else []
            document.above[name] = list(earlier) or replaced
            if earlier and earlier[-1] in inherited:
                document.displaced[name] = replaced
            earlier.append(name)
            check_steps(len(section.entries) + (name not in section.entries), new.key_places[name])
        section.entries[name], section.key_places[name] = node, new.key_places[name]
