"""A session's files. Its tables are only ever added to, and its record says how far it got."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from manyways_pipelines.errors import listed
from manyways_pipelines.presenting import tables
from manyways_pipelines.presenting.errors import PresentingError
from manyways_pipelines.presenting.participant import Participant
from manyways_pipelines.presenting.schedule import TRAINING, Block, Schedule
from manyways_pipelines.presenting.tables import Row

SYSTEM_SOURCE = "the operating system"
_TABLES = {"events": tables.EVENTS, "beh": tables.BEHAVIOUR}
_LEAST_GAP = 10.0


def source_file(folder: Path, person: Participant, task: str, ending: str) -> Path:
    """Where the files go that BIDS has no name for."""
    return folder.joinpath("sourcedata", *person.entities, f"{person.stem(task)}_{ending}")


def write_schedule(folder: Path, person: Participant, schedule: Schedule) -> Path:
    path = source_file(folder, person, schedule.shown.task, "schedule.tsv")
    text = tables.schedule_text(schedule, person.keys(schedule.shown))
    if path.exists() and path.read_bytes() != text.encode():
        raise PresentingError(f"{path} holds another schedule. Move it, or give another --out.")
    _create(path, text)
    return path


class Record:
    """Nothing is written before the first block begins, so a false start leaves no session."""

    def __init__(self, folder: Path, person: Participant, schedule: Schedule, source: str) -> None:
        self.folder, self.person, self.schedule = folder, person, schedule
        task = schedule.shown.task
        self.path = source_file(folder, person, task, "session.json")
        self.tables = {
            kind: folder.joinpath(*person.entities, "beh", f"{person.stem(task)}_{kind}.tsv")
            for kind in _TABLES
        }
        text = tables.schedule_text(schedule, person.keys(schedule.shown))
        # What only the analysis reads may change between a stop and its resumption.
        paradigm = schedule.paradigm.model_dump(exclude={"extends", "epochs"})
        self._design = {
            "subject": person.subject,
            "session": person.session,
            "seed": person.seed,
            "group": person.group,
            "source": source if task == "faces" else None,
            "paradigm": json.loads(json.dumps(paradigm)),
            "schedule": hashlib.sha256(text.encode()).hexdigest(),
        }
        self.content: dict[str, Any] = {"runs": [], "blocks": [], "bytes": {}} | self._design
        self._run: dict[str, Any] | None = None
        self._zero = 0.0
        self.skips_training = False

    @contextmanager
    def opened(self, resume: bool) -> Iterator["Record"]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.path.with_suffix(".lock")).acquire(blocking=False)
        except Timeout:
            raise PresentingError(f"Another program is running {self.path.name}.") from None
        with lock:
            self._read(resume)
            yield self

    @property
    def due(self) -> list[int]:
        """The blocks that are still to do, with training if it is not passed."""
        done = {entry["block"] for entry in self.content["blocks"] if entry.get("passed")}
        is_past = any(entry["block"] != TRAINING for entry in self.content["blocks"])
        first = (
            1 if is_past or self.skips_training or not self.schedule.shown.training else TRAINING
        )
        return [number for number in range(first, self.schedule.blocks + 1) if number not in done]

    def launch_warnings(self, outputs: list[str], pace: float | None) -> list[str]:
        """How this launch differs from the session's last. It must not have fewer outputs."""
        warnings = ["Training is skipped."] if self.skips_training else []
        if not self.content["runs"]:
            return warnings
        last = self.content["runs"][-1]
        if len(outputs) < len(last["outputs"]):
            raise PresentingError(
                f"This session has sent triggers to {listed(last['outputs'])}, and now has fewer "
                "outputs. Give --serial or --triggers again for each."
            )
        if gone := [name for name in last["outputs"] if name not in outputs]:
            warnings.append(f"Triggers no longer go to {listed(gone)}.")
        if last.get("pace") != pace:
            old, new = (f"--pace {hz:g}" if hz else "no --pace" for hz in (last.get("pace"), pace))
            warnings.append(f"The session ran with {old}, and now has {new}.")
        for entry in self.content["blocks"]:
            warnings += entry.get("source_warnings", ())
        return list(dict.fromkeys(warnings))

    def next_attempt(self, number: int) -> int:
        return 1 + sum(entry["block"] == number for entry in self.content["blocks"])

    def start_run(self, facts: dict[str, Any], now: float) -> None:
        """Tie the screen's clock, which reads `now`, to the session's."""
        started, runs, elapsed = datetime.now(UTC), self.content["runs"], 0.0
        if runs:
            elapsed = (started - datetime.fromisoformat(runs[0]["started"])).total_seconds()
            # The computer's clock may have been set back, and onsets must still rise.
            elapsed = max(elapsed, self._last_onset() + _LEAST_GAP)
        self._zero = now - elapsed
        self._run = {"started": started.isoformat(), "onset": elapsed} | facts

    def time(self, reading: float | None) -> float | None:
        return None if reading is None else reading - self._zero

    def begin(self, block: Block) -> None:
        if self._run is not None:
            self._make_files(self._run)
            self.content["runs"].append(self._run)
            self._run = None
        entry = {"block": block.number, "attempt": block.attempt, "run": len(self.content["runs"])}
        self.content["blocks"].append(entry)
        self._save()

    def add(self, kind: str, rows: Iterable[Row]) -> None:
        with self.tables[kind].open("ab") as file:
            file.write(tables.lines(_TABLES[kind], rows).encode())

    def finish(self, summary: dict[str, Any]) -> None:
        self.content["blocks"][-1] |= summary
        self._save()

    def _read(self, resume: bool) -> None:
        if not self.path.exists():
            for path in self.tables.values():
                if path.exists() and path.read_bytes().count(b"\n") > 1:
                    raise PresentingError(
                        f"{path} exists, and its record {self.path} does not. Put that back, or "
                        "give another --subject, --session or --out."
                    )
            if resume:
                raise PresentingError(
                    f"There is no {self.path} to resume. Check the ids and --out."
                )
            planned = source_file(
                self.folder, self.person, self.schedule.shown.task, "schedule.tsv"
            )
            if planned.exists():  # A clash with a dry run must show before the window opens.
                write_schedule(self.folder, self.person, self.schedule)
            return
        try:
            self.content = json.loads(self.path.read_bytes())
            stored = {name: self.content[name] for name in self._design}
            sizes, due = {kind: self.content["bytes"][kind] for kind in _TABLES}, self.due
        except (ValueError, KeyError, TypeError) as error:
            raise PresentingError(f"{self.path} is damaged ({error!r}). Restore it.") from None
        changed = list(_differences(stored, self._design))
        if not resume or not (due or changed):
            is_over = self.content["blocks"][-1].get("last")
            raise PresentingError(
                f"Subject {self.person.subject} has {'finished' if is_over else 'begun'} this "
                f"task, says {self.path}. {'Give' if is_over else 'Add --resume, or give'} another "
                "--subject or --session."
            )
        if changed:
            causes = [name for name in changed if name != "schedule"] or changed
            raise PresentingError(
                f"The session began with another {listed(causes)}. Resume it as {self.path} "
                "describes, or begin another --session."
            )
        for kind, path in self.tables.items():
            if not path.exists() or path.stat().st_size < sizes[kind]:
                raise PresentingError(f"{path} is missing or has lost rows. Restore it to resume.")

    def _last_onset(self) -> float:
        rows = self.tables["events"].read_bytes().split(b"\n")[1:-1]
        try:
            return max((float(row.partition(b"\t")[0]) for row in rows), default=0.0)
        except ValueError:
            raise PresentingError(f"{self.tables['events']} is damaged. Restore it.") from None

    def _make_files(self, run: dict[str, Any]) -> None:
        title = self.schedule.paradigm.title or self.schedule.shown.task
        about = {"Name": title, "BIDSVersion": "1.10.0", "DatasetType": "raw"}
        _create(self.folder / "dataset_description.json", _json(about))
        write_schedule(self.folder, self.person, self.schedule)
        software = {"SoftwareName": "Manyways", "SoftwareVersion": run["versions"]["manyways"]}
        sidecars: dict[str, dict[str, Any]] = {
            "events": {"StimulusPresentation": software},
            "beh": {"TaskName": self.schedule.shown.task, "TaskDescription": title},
        }
        for kind, path in self.tables.items():
            _create(path.with_suffix(".json"), _json({**sidecars[kind], **_TABLES[kind]}))
            _create(path, tables.header(_TABLES[kind]))
            # A power cut can leave half a row, which would spoil the next. The record keeps it.
            whole, newline, torn = path.read_bytes().rpartition(b"\n")
            if torn:
                run.setdefault("torn_rows", {})[kind] = torn.decode(errors="replace")
                os.truncate(path, len(whole + newline))

    def _save(self) -> None:
        # The tables reach the disk first, so that the record never claims more than they hold.
        for kind, path in self.tables.items():
            with path.open("ab") as file:
                os.fsync(file.fileno())
            self.content["bytes"][kind] = path.stat().st_size
        aside = self.path.with_suffix(".new")
        with aside.open("wb") as file:
            file.write(_json(self.content).encode())
            file.flush()
            os.fsync(file.fileno())
        aside.replace(self.path)


def _differences(old: Any, new: Any, *at: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), *at, key)
    elif old != new:
        yield ".".join(at)


def _json(content: Any) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _create(path: Path, text: str) -> None:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            file.write(text.encode())
