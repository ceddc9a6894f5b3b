"""Run again what follows a shuffled step, for each draw, storing nothing."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress

from manyways.errors import CannotAnswer
from manyways.execution.scopes import Scoped, spell
from manyways.execution.shuffling import Shuffler
from manyways.execution.store import CannotWrite, Damaged
from manyways.execution.task import NullTask
from manyways.execution.values import FAULTS, InputFailed, Values, failure
from manyways.execution.workers.child import mark
from manyways.tables.table import Table

State = dict[str, "Scoped | StepFailed"]
"""One draw's outputs so far."""


class StepFailed(Exception):
    """A step failed on the shuffled data of one draw."""


class Replay:
    """`steps` names those whose output is permuted, and `units` counts what is, as it is drawn."""

    def __init__(self, values: Values, test: NullTask) -> None:
        self._values, self._test, self._tasks = values, test, values.job.tasks
        self._shuffled = sorted(test.shuffled or self._first_with_column())
        self.steps = tuple(dict.fromkeys(self._tasks[key].call.step for key in self._shuffled))
        self.units = 0
        # The groups whose shuffled outputs each task depends on. The study's group is ().
        self._sources: dict[str, frozenset[Hashable]] = {}
        for key, task in self._tasks.items():
            behind = [self._sources[need] for need in task.needs if need in self._sources]
            if key in self._shuffled:
                self._sources[key] = frozenset([task.group])
            elif behind:
                self._sources[key] = frozenset().union(*behind) | {task.group}

    def draws(self) -> Iterator[State]:
        """Each subject's recordings serve every draw before the next subject's are read."""
        states: dict[int, State] = {draw: {} for draw in self._test.draws}
        groups: dict[Hashable, list[str]] = {}
        for key in self._shuffled:
            groups.setdefault(self._tasks[key].group, []).append(key)
        shared = self._shufflers(groups.pop((), []))
        exits: dict[Hashable, set[str]] = {group: set() for group in groups}
        for key, sources in self._sources.items():
            for need in self._tasks[key].needs if len(sources) > 1 else ():
                if len(own := self._sources.get(need, ())) == 1 and () not in own:
                    exits[next(iter(own))].add(need)
        for group, keys in groups.items():
            shufflers = self._shufflers(keys)
            for draw, state in states.items():
                mark(self._test.key)
                own_state = self._permuted(shufflers, draw)
                for key in exits[group]:
                    with suppress(StepFailed):
                        self._value(key, own_state)
                    state[key] = own_state[key]
            self._values.held.clear()
        for draw in self._test.draws:
            yield states.pop(draw) | self._permuted(shared, draw)

    def table(self, key: str, state: State) -> Table:
        return self._value(key, state)[0][1]

    def _value(self, key: str, state: State) -> Scoped:
        if key not in self._sources:
            return self._values.value(key)
        if key not in state:
            task = self._tasks[key]
            try:
                state[key] = self._values.perform(task, lambda need: self._value(need, state))[0]
            except StepFailed as error:
                state[key] = error
            except (InputFailed, Damaged, CannotWrite):
                raise
            except FAULTS as error:
                state[key] = StepFailed(failure(task, error))
        if isinstance(found := state[key], StepFailed):
            raise found
        return found

    def _shufflers(self, keys: list[str]) -> list[tuple[Shuffler, list[tuple[str, Scoped]]]]:
        by_scope: dict[str, list[tuple[str, Scoped]]] = {}
        for key in keys:
            for scope, value in self._values.value(key):
                by_scope.setdefault(spell(scope), []).append((key, [(scope, value)]))
        settings, seed = self._test.settings, self._test.seed
        shufflers = [
            (Shuffler([piece[0][1] for _, piece in each], each[0][1][0][0], settings, seed), each)
            for each in by_scope.values()
        ]
        self.units += sum(shuffler.units for shuffler, _ in shufflers)
        return shufflers

    def _permuted(
        self, shufflers: Iterable[tuple[Shuffler, list[tuple[str, Scoped]]]], draw: int
    ) -> State:
        outputs: dict[str, Scoped] = {}
        for shuffler, pieces in shufflers:
            for (key, piece), value in zip(pieces, shuffler.shuffled(draw), strict=True):
                outputs.setdefault(key, []).append((piece[0][0], value))
        return dict(outputs)

    def _first_with_column(self) -> set[str]:
        """The tables of the whole study that have the columns, and whose inputs do not."""
        first, reached, wanted = set[str](), set[str](), set(self._test.settings.column)
        for key, task in self._tasks.items():
            if not reached.isdisjoint(task.needs):
                reached.add(key)
            elif not task.scope and not task.call.signal:
                (scope, value), *_ = self._values.value(key) or [({}, None)]
                if not scope and isinstance(value, Table) and wanted <= value.columns.keys():
                    first.add(key)
                    reached.add(key)
        if not first:
            raise CannotAnswer(f"No table has {' and '.join(sorted(wanted))}, to shuffle.")
        return first
