"""The files that describe a simulation, and the replacement of an earlier one."""

import json
from pathlib import Path
from typing import Any

from manyways_pipelines.errors import RecordingError, listed

STUDY = "aoc"

_DESCRIPTIONS = ("truth.json", "participants.tsv", "README.txt")
_README = """\
These data are simulated. No person was recorded.

sub-*_epo.fif     MNE epochs of one subject's task: EEG against the average, and both eyes'
                  gaze (pixels on an 800 x 600 screen, 45 to a degree) and pupil area, with NaN
                  in blinks. The metadata are trial, condition (the load), correct and rt (s).
participants.tsv  Invented demographics, on which nothing in the recordings depends.
truth.json        The settings, and what was planted: in the population, in each subject's task,
                  and on average over these subjects.

Three things are planted, from the stimulus at 0 s onwards:

alpha_effect      Alpha band power in dB, highest minus lowest load.
gaze_effect       Mean distance of gaze from the centre in pixels, highest minus lowest load.
coupling          dB of alpha band power for each pixel of that distance, within a load.
"""


def clear(folder: Path) -> None:
    """Make the folder, and remove an earlier simulation from it. Never touch other data."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RecordingError(
            f'The folder "{folder}" cannot be made ({error.strerror}). Choose another.'
        ) from error
    # A lab's own files may have the very names that the simulated ones get.
    present = [*folder.glob("sub-*_epo.fif"), *(folder / name for name in _DESCRIPTIONS)]
    present = [path for path in present if path.exists()]
    simulated = _simulated_files(folder)
    if foreign := sorted(path.name for path in present if path.name not in simulated):
        raise RecordingError(
            f"The folder holds files that this simulator did not write: {listed(foreign)}. "
            "Choose an empty folder."
        )
    for path in present:
        path.unlink()


def describe(folder: Path, truth: dict[str, Any], people: list[dict[str, str]]) -> None:
    """Write `truth.json`, `participants.tsv` and `README.txt`."""
    rows = [list(people[0]), *(list(person.values()) for person in people)]
    table = "".join("\t".join(row) + "\n" for row in rows)
    texts = (json.dumps(truth, indent=2) + "\n", table, _README)
    for name, text in zip(_DESCRIPTIONS, texts, strict=True):
        (folder / name).write_text(text, encoding="utf-8")


def _simulated_files(folder: Path) -> set[str]:
    try:
        truth = json.loads((folder / "truth.json").read_text(encoding="utf-8"))
        return {*truth["files"], *_DESCRIPTIONS} if truth["study"] == STUDY else set()
    except (OSError, ValueError, KeyError, TypeError):
        return set()
