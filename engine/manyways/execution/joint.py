"""Which universes take part in each curve's joint test, and the tasks that make it."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from manyways.errors import CannotAnswer
from manyways.execution.code import digest, inference_digest
from manyways.execution.curves import Cell, Curve
from manyways.execution.procedures import columns_named
from manyways.execution.task import FlipTask, Member, NullTask, Procedure
from manyways.inference.given import given_test
from manyways.inference.refits import refit_test
from manyways.inference.settings import REFITTING, Settings
from manyways.inference.tally import TESTS, Tested
from manyways.models.model import Answer
from manyways.space.question import Question

# A block is the unit of parallel work, and the most that an interruption loses.
_FITS_IN_A_BLOCK, _DRAWS_IN_A_BLOCK = 2000, range(5, 51)
_SLOW_FITS_IN_A_BLOCK = 50
_OTHER_CLUSTERS = (
    "unmatched_clusters",
    "The universes differ in their cluster, so only `max` is given, and it is too cautious. Name "
    "one `cluster` for the curve, or make that decision `separate`.",
)
_UNMATCHED = (
    "unmatched_rows",
    "The universes' rows cannot be matched with each other, so only `max` is given, and it is too "
    "cautious. Name a `cluster`, or give the tables `keys`.",
)
_NO_ERROR = "The bootstrap needs an estimate with a standard error."
_NO_DRAWS = "`method: given` needs the draws of `test.permutation`."


@dataclass(eq=False)
class CurveTest:
    """`columns` are the members' among those of a null's tasks, which other curves share.

    `declined` counts the universes that take no part, by reason. Without a `result`, `failure`
    says why. A shuffle permuted so many `units` in the steps that are `shuffled`.
    """

    curve: Curve
    members: list[Cell] = field(default_factory=list)
    declined: Counter[str] = field(default_factory=Counter)
    tasks: list[FlipTask | NullTask] = field(default_factory=list)
    columns: slice = field(default_factory=lambda: slice(0))
    shuffled: tuple[str, ...] = ()
    units: int = 0
    result: Tested | None = None
    failure: str = ""

    def finish(self, load: Callable[[str], Any], failed: Mapping[str, str]) -> None:
        settings = self.curve.analysis.inference
        causes = [failed[task.key] for task in self.tasks if task.key in failed]
        if not self.members:
            causes = [*self.declined, "No universe has an answer."]
        if causes:
            self.failure = causes[0]
        elif settings.method == "flip":
            self.result = load(self.tasks[0].key)
        elif settings.method == "given":
            drawn = (fit.answers[position].drawn for _, fit, position in self.members)
            try:
                self.result = given_test([each for each in drawn if each is not None], settings)
            except CannotAnswer as error:
                self.failure = error.cause
        else:
            blocks = [load(task.key) for task in self.tasks]
            observed = np.array([fit.numbers(position) for _, fit, position in self.members])
            why = next((block.why for block in blocks if block.why), "")
            self.shuffled, self.units = blocks[0].steps, blocks[0].units
            reached = np.any([block.reached[self.columns] for block in blocks], axis=0)
            try:
                numbers = (block.numbers[:, self.columns] for block in blocks)
                self.result = refit_test(observed, numbers, reached, settings, why)
            except CannotAnswer as error:
                self.failure = error.cause
        if self.result is not None and settings.method in ("flip", "bootstrap"):
            if len({cell.fit.cluster for cell in self.members}) > 1:
                self.result = _only_max(self.result, *_OTHER_CLUSTERS)
            elif len({cell.fit.row_space for cell in self.members}) > 1:
                self.result = _only_max(self.result, *_UNMATCHED)


def _only_max(tested: Tested, code: str, why: str) -> Tested:
    """Universes that are drawn apart cancel out in a median or mean, and only raise a maximum."""
    joint, absent = tested.joint, (np.nan,) * (len(TESTS) - 1)
    values, p_values = (joint.values[0], *absent), (joint.p_values[0], *absent)
    joint = joint._replace(values=values, p_values=p_values, band=joint.band[:, :0])
    return tested._replace(joint=joint, remarks=[*tested.remarks, (code, why, 1)])


def plan_tests(curves: Sequence[Curve], seed: int) -> list[CurveTest]:
    tests = [_enlist(curve) for curve in curves if curve.analysis.inference.method != "none"]
    sharing: dict[int, list[CurveTest]] = {}
    for test in (test for test in tests if test.members):
        settings = test.curve.analysis.inference
        if settings.method == "flip":
            members = _members(test.members)
            key = digest(inference_digest(), settings, seed, _named(members))
            test.tasks = [FlipTask(key, members, settings, seed)]
        elif settings.method in REFITTING:
            sharing.setdefault(id(test.curve.part), []).append(test)
    for group in sharing.values():
        cells: list[Cell] = []
        for test in group:
            test.columns = slice(len(cells), len(cells) + len(test.members))
            cells += test.members
        blocks = list(_blocks(cells, group[0].curve.analysis.inference, seed))
        for test in group:
            test.tasks = [*blocks]
    return tests


def _enlist(curve: Curve) -> CurveTest:
    test, method = CurveTest(curve), curve.analysis.inference.method
    for cell in curve.answered:
        reason = cell.fit.answers[cell.position].no_scores if method == "flip" else ""
        if method == "bootstrap" and np.isnan(cell.fit.numbers(cell.position)[:3]).any():
            reason = _NO_ERROR
        has_draws = cell.fit.answers[cell.position].drawn is not None
        if has_draws != (method == "given"):
            reason = cell.fit.answers[cell.position].no_scores if has_draws else _NO_DRAWS
        if reason:
            test.declined[reason] += 1
        else:
            test.members.append(cell)
    return test


def _blocks(cells: list[Cell], settings: Settings, seed: int) -> Iterator[NullTask]:
    members = _members(cells)
    stages = {cell.universe.shuffled for cell in cells}
    shuffled = frozenset(task.key for stage in stages if stage for task in stage.tasks)
    # More draws, or another alpha or direction, reuse the draws that there are.
    drawing = settings._replace(draws=0, alpha=0.0, direction="both")
    identity = digest(inference_digest(), drawing, seed, _named(members), sorted(shuffled))
    fits = {member.fit.key: member.fit.model for member in members}
    is_slow = any(
        m.call.file if isinstance(m, Procedure) else m.backend != "native" for m in fits.values()
    )
    # With `after`, every block may have to make its signals again, which outweighs the fits.
    if is_slow and not settings.after:
        size = max(_SLOW_FITS_IN_A_BLOCK // len(fits), 1)
    else:
        size = min(max(_FITS_IN_A_BLOCK // len(fits), _DRAWS_IN_A_BLOCK[0]), _DRAWS_IN_A_BLOCK[-1])
    for start in range(0, settings.draws, size):
        draws = range(max(start, 1), min(start + size, settings.draws))
        yield NullTask(digest(identity, draws), members, drawing, seed, draws, shuffled)


def _members(cells: list[Cell]) -> tuple[Member, ...]:
    return tuple(
        Member(u.fit, at, fit.answers[at].name, _columns(u.question, fit.answers[at]))
        for u, fit, at in cells
        if u.fit
    )


def _columns(question: Question, answer: Answer) -> tuple[tuple[str, ...], ...]:
    """A shuffle must change the outcome, or else something in each term of the effect."""
    if question.formula is not None:
        outcome = question.formula.outcome.columns()
        return tuple((*outcome, *term) for term in answer.columns)
    if question.function is not None and question.function.file is None:
        named = columns_named(question.options)
        # An ANOVA's term is named after its factors.
        own = [name for name in named["compare"] if name in answer.name.split(":")]
        return ((*named["outcome"], *(own or named["compare"])),)
    return ()


def _named(members: tuple[Member, ...]) -> list[tuple[str, int]]:
    return [(member.fit.key, member.position) for member in members]
