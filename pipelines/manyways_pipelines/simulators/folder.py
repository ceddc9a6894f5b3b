"""The files that describe a simulation, and the replacement of an earlier one."""

import json
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from manyways_pipelines.errors import RecordingError, listed

_DESCRIPTIONS = ("truth.json", "participants.tsv", "README.txt")


def clear(folder: Path, study: str, patterns: Sequence[str]) -> None:
    """Make the folder, and remove an earlier simulation from it. Never touch other data."""
    try:
        for pattern in patterns:
            # Folders with a wildcard, such as one for each subject, are left to their writer.
            fixed = takewhile(lambda part: "*" not in part, Path(pattern).parent.parts)
            folder.joinpath(*fixed).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RecordingError(
            f'The folder "{folder}" cannot be made ({error.strerror}). Choose another.'
        ) from error
    # A lab's own files may have the very names that the simulated ones get.
    present = {
        path.relative_to(folder).as_posix()
        for pattern in (*patterns, *_DESCRIPTIONS)
        for path in folder.glob(pattern)
    }
    if foreign := sorted(present - _simulated_files(folder, study)):
        raise RecordingError(
            f"The folder holds files that this simulator did not write: {listed(foreign)}. "
            "Choose an empty folder."
        )
    for name in present:
        (folder / name).unlink()
    # An empty folder of a subject who is gone would still count as a subject in BIDS.
    for pattern in patterns:
        for parent in (each for each in Path(pattern).parents if "*" in str(each)):
            for path in list(folder.glob(str(parent))):
                if path.is_dir() and not any(path.iterdir()):
                    path.rmdir()


def describe(
    folder: Path, truth: dict[str, Any], people: list[dict[str, str]], readme: str
) -> None:
    """Write `truth.json`, `README.txt` and, if there are `people`, `participants.tsv`."""
    rows = [*map(list, people[:1]), *(list(person.values()) for person in people)]
    table = "".join("\t".join(row) + "\n" for row in rows)
    texts = (json.dumps(truth, indent=2) + "\n", table, readme)
    for name, text in zip(_DESCRIPTIONS, texts, strict=True):
        if text:
            (folder / name).write_text(text, encoding="utf-8")


def _simulated_files(folder: Path, study: str) -> set[str]:
    try:
        truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
        return {*truth["files"], *_DESCRIPTIONS} if truth["study"] == study else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()
