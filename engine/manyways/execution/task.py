"""The units of work. They refer to each other by key, so that any few can be sent to a worker."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from manyways.errors import Place
from manyways.execution.fingerprints import Stamp
from manyways.execution.scopes import Scope
from manyways.inference.settings import Settings
from manyways.models.model import Model


@dataclass(slots=True, eq=False)
class Call:
    """What the tasks of one step have in common.

    A `view` only records where columns come from, so it is replayed and never stored.
    """

    kind: Literal["step", "stack", "join", "given"]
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
    def needs(self) -> list[str]:
        return [key for keys in self.inputs for key in keys]


class FitTask(NamedTuple):
    """Unless the cluster was `declared`, `subject` takes its place where the table has it."""

    key: str
    table: str
    model: Model
    declared: bool

    @property
    def scores_key(self) -> str:
        return f"{self.key}/scores"


class JointTask(NamedTuple):
    """The joint test of one curve: each member's fit, and the position of its effect."""

    key: str
    members: tuple[tuple[FitTask, int], ...]
    settings: Settings
    seed: int
