"""A whole session: instructions, training to criterion, and blocks with breaks."""

import platform
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from importlib import metadata
from statistics import fmean
from typing import Any

import numpy as np

from manyways_pipelines.paradigms.presentation import PLACEHOLDER
from manyways_pipelines.presenting import refresh, tables
from manyways_pipelines.presenting.cautions import cautions
from manyways_pipelines.presenting.draws import Draws
from manyways_pipelines.presenting.errors import PresentingError
from manyways_pipelines.presenting.record import Record
from manyways_pipelines.presenting.schedule import TRAINING, Block
from manyways_pipelines.presenting.screen import Screen, Text
from manyways_pipelines.presenting.stage import Played, Stage
from manyways_pipelines.presenting.tables import Row
from manyways_pipelines.presenting.tasks import Trial
from manyways_pipelines.presenting.triggers import Line, Output

_PACKAGES = ("manyways", "numpy", "psychopy", "psychopy-lib", "psychtoolbox", "pyglet", "pyserial")
_NOTICEABLE = 0.02  # The share by which rounding to frames may change a duration unremarked.


def system_coin() -> int:
    return secrets.randbits(1)


@dataclass(frozen=True, slots=True)
class Setup:
    """What belongs to the lab and not to the paradigm. `pulse` is a trigger's least length."""

    outputs: Mapping[str, Output] = field(default_factory=dict)
    pulse: float = 0.005
    refresh: float | None = None
    pace: float | None = None
    coin: Callable[[], Any] = system_coin


class Session:
    """Measures the screen and checks the setup when it is made. `say` talks to the experimenter."""

    def __init__(
        self, record: Record, screen: Screen, setup: Setup, say: Callable[[str], None] = print
    ) -> None:
        self._record, self._screen, self._setup, self._say = record, screen, setup, say
        self._schedule, self._shown = record.schedule, record.schedule.shown
        self._keys = record.person.keys(self._shown)
        resumed = record.launch_warnings(list(setup.outputs), setup.pace)
        self._draws = Draws(record.folder) if self._shown.faces else None
        period = 1 / setup.pace if setup.pace else refresh.measure(screen, setup.refresh)
        hold = refresh.hold(setup.pulse, period)
        self._line = Line(setup.outputs, hold, screen.now)
        self._stage = Stage(screen, period, self._line, self._keys)
        durations = refresh.durations(self._schedule, period, setup.pulse)
        described = screen.describe()
        warnings = [*described.pop("warnings", ()), *cautions(record), *resumed]
        warnings += [] if setup.outputs else ["No triggers are sent."]
        warnings += [
            f'"{name}" lasts {1000 * own["shown"]:.0f} ms, not {1000 * own["asked"]:.0f}.'
            for name, own in durations.items()
            if abs(own["shown"] / own["asked"] - 1) > _NOTICEABLE
        ]
        self._facts: dict[str, Any] = {
            "versions": _versions(),
            "screen": described,
            "refresh_hz": 1 / period,
            "durations": durations,
            "outputs": list(setup.outputs),
            "pace": setup.pace,
            "trigger_seconds": hold * period,
            "keys": self._keys,
            "warnings": warnings,
        }

    def run(self) -> None:
        """Do the blocks that are due. Escape raises `Stopped`."""
        record, texts = self._record, self._shown.texts
        self._line.write(0)  # A port may hold anything from its last use.
        record.start_run(self._facts, self._screen.now())
        try:
            self._brief()
            self._ask(texts.instructions)
            for number in record.due:
                if number == TRAINING:
                    self._train()
                    continue
                block = self._schedule.block(number, record.next_attempt(number))
                self._ask(texts.block, block)
                accuracy = self._block(block)
                if record.due:
                    self._ask(texts.pause, block, accuracy, self._shown.shortest_break)
                else:
                    self._ask(texts.end, block, accuracy)
        finally:
            self._line.release()

    def _brief(self) -> None:
        record, facts = self._record, self._facts
        lines = [
            f"Subject {record.person.subject}, {self._schedule.paradigm.title}, "
            f"from {block_name(record.due[0])}, at {facts['refresh_hz']:.1f} Hz.",
            *(f"Triggers go to {name}." for name in facts["outputs"]),
            *(f"Warning: {warning}" for warning in facts["warnings"]),
        ]
        for line in lines:
            self._say(line)
        advice = f"Start the recording, then press {self._shown.proceed.upper()}. ESCAPE stops."
        self._stage.ask("\n\n".join([*lines, advice]), self._shown.proceed)

    def _ask(
        self, text: str, block: Block | None = None, accuracy: float = 0, shortest: float = 0
    ) -> None:
        keys = self._keys | {"proceed": self._shown.proceed}
        fields: dict[str, Any] = {name: key.upper() for name, key in keys.items()}
        fields |= {"blocks": self._schedule.blocks, "accuracy": f"{accuracy:.0%}"}
        if block:
            fields |= {"block": block.number, "n": block.trials[0].condition}
        filled = PLACEHOLDER.sub(lambda found: str(fields[found[1]]), text)
        self._stage.ask(filled, self._shown.proceed, shortest)

    def _train(self) -> None:
        text, accuracy = self._shown.texts.training, 0.0
        while TRAINING in self._record.due:
            block = self._schedule.block(TRAINING, self._record.next_attempt(TRAINING))
            self._ask(text, block, accuracy)
            text, accuracy = self._shown.texts.again, self._block(block)

    def _block(self, block: Block) -> float:
        record, stage, rows = self._record, self._stage, []
        items = (item for trial in block.trials for p in trial.whole() for item in p.picture)
        self._screen.prepare(item for item in items if isinstance(item, Text))
        record.begin(block)
        position = None
        try:
            stage.mark("block start", block.start, self._shown.lead)
            self._write_events(block, position)
            for position, planned in enumerate(block.trials, 1):
                trial, played = stage.play(planned, self._schedule.codes.trials, self._coin)
                self._write_events(block, position)
                rows.append(self._behaviour(block, position, trial, played))
                record.add("beh", rows[-1:])
        except BaseException:
            # The recording has these triggers too. The boundary keeps a cut trial from being wrong.
            with suppress(OSError):
                self._write_events(block, position)
                stop = {"onset": record.time(self._screen.now()), "trial_type": "stop"}
                place = {"block": block.number, "attempt": block.attempt}
                record.add("events", [stop | {"duration": 0.0, "value": "boundary"} | place])
            raise
        summary = self._summary(block, rows)
        try:
            stage.mark("block end", block.end, self._shown.lead)
        finally:  # Every trial is done, so escape must not cost the block.
            self._write_events(block, None)
            record.finish(summary)
        odd = summary["odd_pulses"]
        faces = f"Faces: {summary['faces']} of {len(rows)}. " if self._draws else ""
        self._say(
            f"{block_name(block.number).capitalize()}: {summary['accuracy']:.0%} correct. "
            f"{faces}Dropped frames: {summary['dropped_frames']}."
            + (f" Warning: pulses of a wrong length at positions {odd}." if odd else "")
        )
        for warning in summary.get("source_warnings", ()):
            self._say(f"WARNING: {warning}")
        if not summary["passed"]:
            self._say(
                "Training repeats. To go on without it: Escape, then --resume --skip-training."
            )
        return float(summary["accuracy"])

    def _coin(self) -> bool:
        try:
            drawn = self._setup.coin()
        except Exception as error:
            raise PresentingError(f"The source raised {type(error).__name__}: {error}") from error
        if not isinstance(drawn, int | np.integer | np.bool_) or drawn not in (0, 1):
            raise PresentingError(f"The source gave {drawn!r}. It must give 1 for a face, or 0.")
        return bool(drawn)

    def _write_events(self, block: Block, position: int | None) -> None:
        events, self._stage.events = self._stage.events, []
        time = self._record.time
        place = {"block": block.number, "attempt": block.attempt, "position": position}
        rows = [
            {"onset": time(event.onset), "duration": event.duration, "sent": time(event.sent)}
            | {"trial_type": event.name, "value": event.code}
            | place
            for event in events
        ]
        self._record.add("events", rows)

    def _behaviour(self, block: Block, position: int, trial: Trial, played: Played) -> Row:
        scoring = self._schedule.paradigm.scoring
        is_scored = position > (scoring.unscored_first.get(trial.condition, 0) if scoring else 0)
        return (
            tables.planned(block, position, trial, self._keys)
            | asdict(played)
            | {"stimulus_onset": self._record.time(played.onset), "response_time": played.rt}
            | {"correct": int(played.response == trial.due) if is_scored else None}
        )

    def _summary(self, block: Block, rows: list[Row]) -> dict[str, Any]:
        accuracy = fmean([row["correct"] for row in rows if row["correct"] is not None] or [0])
        training, pulses = self._shown.training, self._schedule.paradigm.pulses
        needed = training.criterion if training and block.number == TRAINING else 0
        drawn: dict[str, Any] = {}
        if self._draws:
            faces = [row["condition"] == "face" for row in rows]
            drawn = {"faces": sum(faces), "source_warnings": self._draws.add(faces)}
        return drawn | {
            "accuracy": accuracy,
            "passed": accuracy >= needed,
            "last": block.number == self._schedule.blocks,
            "dropped_frames": sum(row["dropped_frames"] for row in rows),
            "odd_pulses": [
                row["position"]
                for row in rows
                if pulses and self._shown.faces and row["pulse"] is not None
                if abs(row["pulse"] - pulses.lengths[row["condition"]]) > pulses.tolerance
            ],
        }


def block_name(number: int) -> str:
    return "training" if number == TRAINING else f"block {number}"


def _versions() -> dict[str, str | None]:
    versions: dict[str, str | None] = {"python": platform.python_version(), "manyways": None}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions | {"system": platform.platform()}
