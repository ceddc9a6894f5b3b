"""The specs that come with the package: copy one, or simulate its data for a demonstration."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from manyways.api.schema import spec_schema
from manyways.errors import DataError, SpecError, suggest
from manyways.execution.store import write_aside, writing
from manyways.space import recipe_file
from manyways.space.merge import KEYS, Document, load_document, shipped
from manyways.space.nodes import scalars
from manyways.space.spec import Spec

STARTER = "starter"
DEMO = "aoc"
SCHEMA_FILE = "manyways.schema.json"


def init(study: str, folder: Path) -> list[Path]:
    """Copy a shipped spec or recipe, and the files that it names. Gives the files, itself first."""
    if study not in shipped():
        raise SpecError(f'No study "{study}" is shipped. {suggest(study, shipped())}')
    spec = shipped()[study]
    is_recipe = spec.parent.name == "recipes"
    document = load_document(spec, None, recipe_file.KEYS if is_recipe else KEYS)
    files = {folder / f.relative_to(spec.parent): f.read_bytes() for f in _named_in(document)}
    if not is_recipe:
        hint = f"# yaml-language-server: $schema={SCHEMA_FILE}\n".encode()
        files[folder / spec.name] = hint + files[folder / spec.name]
    for path, content in files.items():
        if path.exists() and (path.is_dir() or path.read_bytes() != content):
            raise DataError(f"{path} exists already, and differs. Choose another folder.")
    if not is_recipe:
        files[folder / SCHEMA_FILE] = json.dumps(spec_schema(), indent=1).encode()
    for path, content in files.items():
        write_aside(path, content)
    return list(files)


def simulator(study: str) -> Callable[..., None]:
    from manyways_pipelines.simulation import STUDIES

    if study not in STUDIES:
        raise SpecError(f'The study "{study}" has no simulator. {suggest(study, STUDIES)}')
    return STUDIES[study]


def simulate(study: str, folder: Path, **options: Any) -> None:
    """Write a study's simulated data, and the truth behind them."""
    write = simulator(study)
    try:
        with writing(folder):
            write(folder, **options)
    except ValueError as error:
        raise DataError(str(error)) from error


def simulate_demo(study: str, folder: Path) -> Path:
    """Simulate a study's data in `folder`/data. Gives a spec there that says so."""
    from manyways_pipelines.simulation import DEMO_OPTIONS, DEMO_STEPS

    simulator(study)
    data, marker = folder / "data", folder / "data" / ".simulated"
    if data.exists() and not marker.exists() and (data.is_file() or any(data.iterdir())):
        raise DataError(f"{data} holds files that are not from a demo. Choose another --out.")
    write_aside(marker, study.encode())
    simulate(study, data, **DEMO_OPTIONS.get(study, {}))
    spec = Spec(shipped()[study])
    title = spec.title + ("" if "simulated" in spec.title else " (simulated data)")
    text = f'include: "manyways:{study}"\ntitle: {json.dumps(title)}\n'
    if changes := DEMO_STEPS.get(study):
        steps = {name: spec.as_plain()["steps"][name] | own for name, own in changes.items()}
        text += f"steps: {json.dumps(steps)}\n"
    write_aside(data / "demo.yaml", text.encode())
    return data / "demo.yaml"


def _named_in(document: Document) -> list[Path]:
    folder = document.files[0].parent
    texts = [scalar.text for section in document.sections.values() for scalar in scalars(section)]
    beside = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*.*")}
    named = [beside[name] for text in texts if (name := text.partition(":")[0]) in beside]
    return list(dict.fromkeys([*document.files, *named]))
