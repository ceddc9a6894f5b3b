"""The units of work. They refer to each other by key, so that any few can be sent to a worker."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from manyways.errors import Place
from manyways.execution.fingerprints import Stamp
from manyways.execution.scopes import Scope
from manyways.execution.store import Entry
from manyways.inference.settings import Settings
from manyways.models.model import Model

FITS, TESTS = "model fits", "joint tests"
"""What their work is counted under, beside the steps' names."""


@dataclass(slots=True, eq=False)
class Call:
    """What the tasks of one step have in common.

    A `view` only records where columns come from, so it is replayed and never stored.
    """

    kind: Literal["step", "stack", "join", "given", "pool", "save"]
    step: str
    place: Place
    function: str = ""
    file: Path | None = None
    code: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    column: str = ""
    named: bool = False
    seed: int = 0
    store: bool | None = None
    view: bool = False
    signal: bool = False

    @property
    def label(self) -> str:
        """The name under which its tasks are counted."""
        return f"{self.step} ({self.kind}ed)" if self.kind in ("stack", "join") else self.step


@dataclass(slots=True, eq=False)
class Task:
    """One call for one scope. `inputs` lists, for each input, the tasks that it comes from."""

    key: str
    call: Call
    scope: Scope
    inputs: tuple[tuple[str, ...], ...] = ()
    paths: dict[str, Any] = field(default_factory=dict)
    stamps: dict[Path, Stamp] = field(default_factory=dict)
    origin: str = ""
    """The file that this task's data began in, for messages."""
    peers: dict[int, list[Scope]] = field(default_factory=dict)
    """For an input whose parts are shared out, all who take some. This task notes the rest."""

    @property
    def findings_key(self) -> str:
        return f"{self.key}/findings"

    @property
    def needs(self) -> list[str]:
        return [key for keys in self.inputs for key in keys]

    @property
    def group(self) -> Hashable:
        """What the tasks of one job share: their subject, or else their whole scope."""
        # A `stack` puts the data set before a subject, whose signals must stay in their job.
        return self.scope.get("subject", "").rpartition(":")[2] or tuple(self.scope.items())


class Procedure(NamedTuple):
    """An analysis by a function. With no `effects`, it has those that the function returns."""

    call: Call
    identity: str
    effects: tuple[str, ...]
    paths: dict[str, Any]
    stamps: dict[Path, Stamp]
    cluster: tuple[str, ...] = ()


class FitTask(NamedTuple):
    """Unless the cluster was `declared`, `subject` takes its place where the table has it."""

    key: str
    table: str
    model: Model | Procedure
    declared: bool
    influence: bool

    @property
    def scores_key(self) -> str:
        return f"{self.key}/scores"


class Member(NamedTuple):
    """One effect of one fit. It has a `name` where a function chose it, and may move in a refit.

    A shuffle tests it only by changing a column of each group in `columns`, where those are known.
    """

    fit: FitTask
    position: int
    name: str
    columns: tuple[tuple[str, ...], ...] = ()


class FlipTask(NamedTuple):
    """The sign-flip test of one curve."""

    key: str
    members: tuple[Member, ...]
    settings: Settings
    seed: int


class NullTask(NamedTuple):
    """Some `draws` of a refitting null, for all the curves that share their fits.

    `shuffled` are the tasks whose output is permuted. Without `after`, they are found in the run.
    """

    key: str
    members: tuple[Member, ...]
    settings: Settings
    seed: int
    draws: range
    shuffled: frozenset[str]


@dataclass
class Job:
    """Compute the tasks in `order`, then the `fits` and `tests`. `tasks` also has their views."""

    tasks: dict[str, Task] = field(default_factory=dict)
    stored: dict[str, Entry] = field(default_factory=dict)
    order: list[str] = field(default_factory=list)
    new: set[str] = field(default_factory=set)
    needed: set[str] = field(default_factory=set)
    fits: list[FitTask] = field(default_factory=list)
    tests: list[FlipTask | NullTask] = field(default_factory=list)

    @property
    def reads_signals(self) -> bool:
        return any(task.call.signal for task in self.tasks.values())


@dataclass
class Outcome:
    """`seconds` has the time of each computed task, of the fits and of the tests, by label.

    `passing` are the failures that are the machine's doing and not the data's. `unstored` has the
    draws in which a refit raised: they serve this run, but failures are never cached.
    """

    computed: list[str] = field(default_factory=list)
    fitted: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    damaged: list[str] = field(default_factory=list)
    packs: list[str] = field(default_factory=list)
    seconds: list[tuple[str, float, int]] = field(default_factory=list)
    crashed: bool = False
    passing: set[str] = field(default_factory=set)
    unstored: dict[str, Any] = field(default_factory=dict)
