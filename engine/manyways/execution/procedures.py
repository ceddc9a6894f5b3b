"""An analysis by a function: hand it the table, and check the rows that it returns."""

import copy
import math
import numbers
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from xxhash import xxh3_128_intdigest

from manyways.errors import CannotAnswer, DataError, suggest
from manyways.execution.calling import hand_over, supplied
from manyways.execution.fingerprints import check_unchanged
from manyways.execution.notebook import Notebook, warnings_as_notes
from manyways.execution.task import Procedure
from manyways.inference.groups import unequal_groups
from manyways.inference.statistics import t_test
from manyways.models.model import (
    FEWEST_ROWS,
    ON_CURVE,
    Answer,
    Evidence,
    Fit,
    Remark,
    Scores,
    Status,
)
from manyways.space.signature import Function
from manyways.tables.frames import is_frame, to_polars
from manyways.tables.table import Table
from manyways.tables.units import Units, is_within, one_each, units_of

NUMBERS = (
    "estimate", "std_error", "statistic", "df", "df_num", "p_value", "conf_low", "conf_high",
    "effect_size", "n_obs", "n_clusters",
)  # fmt: skip
_OURS = ("analysis", "universe", "duplicate_of", "p_adjusted")
_NAMING = ("outcome", "compare", "paired_by", "draw", "out_of")
_HAS_DRAWS = "The test brings its own draws. Set `inference: {method: given}`."
_CANNOT_FLIP = "{} gives no scores to flip. `method: shuffle` works with any analysis."
_CROSSED = "`paired_by` reaches across the clusters. Name it as the `cluster`."
_REPEATED = (
    "rows_repeat_clusters",
    "The test takes rows as independent, but they repeat the clusters, so its own p-value is too "
    "small. Give `paired_by`, or average first with `table.aggregate`.",
)
_NESTED = (
    "units_repeat_clusters",
    "The test takes the units of `paired_by` as independent, but each cluster has several, so its "
    "own p-value may be too small. Give the cluster as `paired_by`.",
)

Row = dict[str, Any]


def columns_named(options: Mapping[str, Any]) -> dict[str, list[str]]:
    """The columns that each of a registered test's options names."""
    given = {key: options.get(key) or () for key in _NAMING}
    return {key: [value] if isinstance(value, str) else [*value] for key, value in given.items()}


def analyse(
    table: Table, procedure: Procedure, function: Function, *, intervals: bool = True
) -> tuple[Fit, Scores | None]:
    """A function that raises `CannotAnswer` skips its universe."""
    call, notebook = procedure.call, Notebook()
    note, options = notebook.about({}), copy.deepcopy(call.options) | procedure.paths
    names, frame = list(table.columns), None
    if function.file is None:
        names = list(dict.fromkeys(n for each in columns_named(options).values() for n in each))
        frame = table.frame(names)
        if not intervals:
            options.pop("interval", None)
    try:
        with warnings_as_notes(note):
            given = hand_over(table, function, 0) if frame is None else frame
            returned = function.call(given, **options, **supplied(call, function, {}, note))
        rows = _rows(returned)
    except CannotAnswer as error:
        return Fit("skipped", error.cause, notes=_remarks(notebook)), None
    finally:
        check_unchanged(procedure.stamps)

    units = units_of(table, procedure.cluster)
    paired = columns_named(options)["paired_by"] if function.file is None else []
    pairs = units_of(table, paired) if paired else None
    answers, scores = [], []
    for name, row in _chosen(rows, procedure.effects, alone=isinstance(returned, Mapping)):
        evidence: Any = row.pop("evidence", None) if function.file is None else None
        answer = _answer(row)._replace(name=name, no_scores=_CANNOT_FLIP.format(function.name))
        if evidence is not None:
            answer = _weighed(answer, evidence, units, pairs, note)
        answers.append(answer)
        scores.append(None if answer.no_scores else _by_cluster(evidence, units))
    content = (procedure.identity, [(n, table.column(n).digest) for n in names])
    digest = xxh3_128_intdigest(repr(content).encode())
    fit = Fit("ok", notes=_remarks(notebook), answers=tuple(answers), digest=digest)
    if all(each is None for each in scores):
        return fit, None
    # A cluster with no row in use is no part of the test.
    present = np.any([each[1] != 0 for each in scores if each is not None], axis=0)
    kept = tuple(
        None if each is None else np.ascontiguousarray(each[:, present]) for each in scores
    )
    labels = tuple(label for label, there in zip(units.labels, present, strict=False) if there)
    return fit, Scores(labels, kept, None if labels else units.ids[present])


def _remarks(notebook: Notebook) -> tuple[Remark, ...]:
    return tuple(note[:3] for note in notebook.notes)


def _rows(returned: Any) -> list[Row]:
    if is_frame(returned):
        returned = to_polars(returned).to_dicts()
    rows = [returned] if isinstance(returned, Mapping) else returned
    if not isinstance(rows, list | tuple) or not all(isinstance(row, Mapping) for row in rows):
        what = "nothing" if returned is None else type(returned).__name__
        raise DataError(f"It returned {what}. Return a dict, a list of dicts or a frame.")
    if not rows:
        raise CannotAnswer("The function returned no row.")
    return [{str(key): value for key, value in row.items()} for row in rows]


def _chosen(rows: list[Row], effects: tuple[str, ...], *, alone: bool) -> list[tuple[str, Row]]:
    """The rows that `effect` picks. One name just labels a row that came `alone`, or unnamed."""
    # A list may have one row in this universe only, and then it need not be the one asked for.
    if len(rows) == len(effects) == 1 and (alone or not rows[0].get("effect")):
        rows[0].pop("effect", None)
        return [("", rows[0])]
    if any(row.get("effect") in (None, "") for row in rows):
        raise DataError("Each row that it returns needs an `effect`: the name of its curve.")
    named = {str(row.pop("effect")): row for row in rows}
    if len(named) < len(rows):
        raise DataError("Two of the rows that it returned have the same `effect`.")
    if not effects:
        return list(named.items())

    def lacking(name: str) -> Row:
        return {"status": "skipped", "message": f'There is no "{name}". {suggest(name, named)}'}

    return [("", dict(named.get(name) or lacking(name))) for name in effects]


def _answer(row: Row) -> Answer:
    status: Any = row.pop("status", None) or "ok"
    message = str(row.pop("message", None) or "")
    if status not in get_args(Status):
        raise DataError(f'The status "{status}" is unknown. {suggest(status, get_args(Status))}')
    stated = {key: cell for key, value in row.items() if (cell := _cell(key, value)) is not None}
    if not 0 <= stated.get("p_value", 0) <= 1:
        raise DataError(f"It returned the p_value {stated['p_value']:g}, which is not from 0 to 1.")
    for key in (key for key in ("std_error", "df") if stated.get(key, 1) <= 0):
        raise DataError(f"It returned the {key} {stated[key]:g}, which is not above 0.")
    if stated.get("conf_low", -math.inf) > stated.get("conf_high", math.inf):
        raise DataError("It returned a conf_low above its conf_high.")
    if stated.keys().isdisjoint(("estimate", "p_value")):
        if status in ON_CURVE:
            status = "skipped"
            message = f"It returned neither an `estimate` nor a `p_value`. {message}".strip()
        return Answer(None, status, message)
    if stated.keys() >= {"estimate", "std_error", "df"}:
        test = t_test(*(np.array(stated[key], float) for key in ("estimate", "std_error", "df")))
        stated = {key: float(x) for key, x in test.items() if not np.isnan(x)} | stated
    return Answer(None, status, message, stated=stated)


def _cell(key: str, value: Any) -> Any:
    if key in _OURS:
        raise DataError(f"It returned `{key}`, a column that Manyways fills.")
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size == 1):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if not isinstance(value, numbers.Real if key in NUMBERS else numbers.Real | str):
        wanted = "a number" if key in NUMBERS else "a number or text"
        raise DataError(f"Its `{key}` is {type(value).__name__}, where {wanted} is needed.")
    if key == "estimate" and math.isinf(value):
        raise DataError("Its `estimate` is infinite.")
    if key in ("n_obs", "n_clusters") and not (0 <= float(value) < 2**53 and float(value) % 1 == 0):
        raise DataError(f"Its `{key}` is {value:g}, which is no count.")
    return value


def _weighed(
    answer: Answer, evidence: Evidence, units: Units, pairs: Units | None, note: Any
) -> Answer:
    """Count what a registered test used, and say whether it can be flipped by cluster."""
    clusters = units.codes[evidence.used]
    counts = {"n_obs": len(clusters), "n_clusters": len(np.unique(clusters))}
    if evidence.drawn is not None:
        stated = {**counts, **(answer.stated or {})}
        return answer._replace(stated=stated, drawn=evidence.drawn, no_scores=_HAS_DRAWS)
    if len(clusters) < FEWEST_ROWS:
        cause = f"Only {len(clusters)} rows are left; a test needs {FEWEST_ROWS}."
        return answer._replace(stated=None, status="skipped", message=cause)
    if answer.stated is None:
        return answer
    answer = answer._replace(stated={**answer.stated, **counts})
    if evidence.groups is not None and is_within(
        clusters, groups := evidence.groups[evidence.used]
    ):
        sizes = np.unique(one_each(clusters, groups)[np.unique(clusters)], return_counts=True)[1]
        answer = answer._replace(cautions=unequal_groups("`compare`", sizes))
    if pairs is None and counts["n_clusters"] < counts["n_obs"]:
        note(*_REPEATED, 1)
    crossed = False
    if pairs is not None:
        crossed = not is_within(paired := pairs.codes[evidence.used], clusters)
        if not crossed and counts["n_clusters"] < len(np.unique(paired)):
            note(*_NESTED, 1)
    if evidence.scores is None:
        return answer
    return answer._replace(no_scores=_CROSSED if crossed else "")


def _by_cluster(evidence: Evidence, units: Units) -> np.ndarray:
    assert evidence.scores is not None
    return np.array([np.bincount(units.codes, row, len(units.ids)) for row in evidence.scores])
