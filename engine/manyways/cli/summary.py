"""What the commands print. All of it is plain text, so a user's labels are never markup."""

import inspect
import textwrap
from collections import Counter
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from manyways.api.preparing import Overview
from manyways.api.results import Results
from manyways.cli.curve_summary import curve_lines
from manyways.cli.progress import duration
from manyways.cli.wording import counted, heading
from manyways.execution.plan import MOST_UNIVERSES
from manyways.execution.task import FITS
from manyways.results.notes import COLUMNS, own_name
from manyways.space.signature import Function

_MOST_SHOWN = 8
_SAID_ELSEWHERE = ("spec_warning", "failed", "no_joint_test")
_ROUTINE = ("rows_filtered", "rows_undecided", "rows_missing")


def plan_lines(overview: Overview) -> Iterator[str]:
    if overview.title:
        yield overview.title
    for curve in overview.curves:
        drawn = f", {curve['run']:,} to run" if 0 < curve["run"] < curve["universes"] else ""
        yield f"{heading(curve)}: {counted(curve['universes'], 'universe')}{drawn}"
    if overview.universes and not overview.fits:
        yield f"One run takes at most {MOST_UNIVERSES:,} universes. Draw some with --sample N."
    else:
        rows = [(step, total, overview.due.get(step, 0)) for step, total in overview.tasks.items()]
        rows.append((FITS, overview.fits, overview.fits_due))
        width = max(len(row[0]) for row in rows)
        yield f"\n{'':{width}} {'tasks':>9} {'cached':>9} {'due':>9}" + "  why" * bool(
            overview.reasons
        )
        for step, total, due in rows:
            why = "; ".join(overview.reasons.get(step, ())[:2])
            yield f"{step:{width}} {total:9,} {total - due:9,} {due:9,}  {why}".rstrip()
        yield from _time_lines(overview)
    yield from (f"Warning: {warning}" for warning in overview.warnings)


def start_lines(overview: Overview) -> Iterator[str]:
    due, total = sum(overview.due.values()), sum(overview.tasks.values())
    yield (
        f"{counted(overview.universes, 'universe')}. "
        f"To compute: {due:,} of {counted(total, 'task')}, "
        f"{overview.fits_due:,} of {counted(overview.fits, 'fit')}."
    )
    yield from _time_lines(overview) if overview.seconds > 60 else ()
    yield from (f"Warning: {warning}" for warning in overview.warnings)


def _time_lines(overview: Overview) -> Iterator[str]:
    if overview.seconds:
        lacking = f", without {', '.join(overview.untimed)}" if overview.untimed else ""
        spent = f"about {duration(overview.seconds)}" if overview.seconds >= 1 else "under 1 s"
        yield f"By earlier runs, that takes {spent} on one core{lacking}."


def result_lines(results: Results) -> Iterator[str]:
    if results.record["unfinished"]:
        yield "These results are partial: the run is unfinished."
    elif results.record["partial"]:
        yield "This run is partial: --only or --sample left universes out."
    yield from curve_lines(results)
    yield from _note_lines(results)


def step_lines(function: Function) -> Iterator[str]:
    yield f"{function.name}: {(inspect.getdoc(function.call) or '').partition('Parameters')[0]}"
    for name, option in function.options.items():
        default = "required" if option.required else f"default: {option.default}"
        yield f"{name} ({default})"
        yield textwrap.fill(option.description, 88, initial_indent="    ", subsequent_indent="    ")


def _note_lines(results: Results) -> Iterator[str]:
    """Each kind of note once: the one with the highest count stands for those like it."""
    decisions = [decision["name"] for decision in results.record["decisions"]]
    own = results.notes.select(own_name(name, decisions) for name in COLUMNS)
    branches = zip(*(results.notes[name] for name in decisions), repeat(None), strict=False)
    kinds: dict[str, Counter[tuple[Any, ...]]] = {}
    for (step, _, code, message, count), choices in zip(own.iter_rows(), branches, strict=False):
        if code not in (*_SAID_ELSEWHERE, *_ROUTINE):
            kinds.setdefault(code, Counter())[step, message, choices] += count
    # A lost recording matters most, so those come first and are named one by one.
    omitted = dict.fromkeys(key[:2] for key in kinds.pop("omitted", ()))
    yield from (f"Note ({step}): {message}" for step, message in list(omitted)[:_MOST_SHOWN])
    if len(omitted) > _MOST_SHOWN:
        yield f"Note: {len(omitted) - _MOST_SHOWN:,} more omissions."
    if any(code == "failed" and scope for _, scope, code, _, _ in own.iter_rows()):
        yield (
            "Note: No universe went on without a recording that failed. To leave such a one out, "
            "give its source `on_error: omit`."
        )
    for counts in kinds.values():
        (step, message, _), most = counts.most_common(1)[0]
        others = len({key[1] for key in counts}) - 1
        details = [f"count: {most:,}"] * (most > 1) + [f"and {others:,} like it"] * (others > 0)
        yield f"Note ({step}): {message}" + (f" ({'; '.join(details)})" if details else "")
    if own.height:
        yield f"Every note, by step, recording and option: {results.folder / 'notes.csv'}"
