"""What the commands print. All of it is plain text, so a user's labels are never markup."""

import inspect
import textwrap
from collections import Counter
from collections.abc import Iterator
from itertools import repeat
from typing import Any

from manyways.api.results import Results
from manyways.api.running import Overview
from manyways.execution.plan import MOST_UNIVERSES
from manyways.inference.tally import holm
from manyways.results.notes import COLUMNS, own_name
from manyways.space.signature import Function

_MOST_SHOWN = 8
_TEST = ("estimate", "std_error", "df", "p_value")
_SAID_ELSEWHERE = ("spec_warning", "failed")
_ROUTINE = ("rows_filtered", "rows_undecided", "rows_missing")


def plan_lines(overview: Overview) -> Iterator[str]:
    if overview.title:
        yield overview.title
    for curve in overview.curves:
        drawn = f", {curve['run']:,} to run" if 0 < curve["run"] < curve["universes"] else ""
        yield f"{_heading(curve)}: {_count(curve['universes'], 'universe')}{drawn}"
    if not overview.fits:
        yield f"One run takes at most {MOST_UNIVERSES:,} universes. Draw some with --sample N."
    else:
        rows = [(step, total, overview.due.get(step, 0)) for step, total in overview.tasks.items()]
        rows.append(("model fits", overview.fits, overview.fits_due))
        width = max(len(row[0]) for row in rows)
        yield f"\n{'':{width}} {'tasks':>9} {'cached':>9} {'due':>9}"
        for step, total, due in rows:
            yield f"{step:{width}} {total:9,} {total - due:9,} {due:9,}"
    yield from (f"Warning: {warning}" for warning in overview.warnings)


def start_lines(overview: Overview) -> Iterator[str]:
    due, total = sum(overview.due.values()), sum(overview.tasks.values())
    yield (
        f"{_count(overview.universes, 'universe')}. "
        f"To compute: {due:,} of {_count(total, 'task')}, "
        f"{overview.fits_due:,} of {_count(overview.fits, 'fit')}."
    )
    yield from (f"Warning: {warning}" for warning in overview.warnings)


def result_lines(results: Results) -> Iterator[str]:
    if results.record["partial"]:
        yield "This run is partial: --only or --sample left universes out."
    joint = _joint_lines(results)
    for at, curve in enumerate(results.record["curves"]):
        rows, alpha = results.rows_of(curve), curve["inference"]["alpha"]
        statuses = Counter(rows["status"].to_list())
        odd = [f"{count:,} {status}" for status, count in statuses.items() if status != "ok"]
        if duplicates := rows["duplicate_of"].count():
            odd.insert(0, f"{rows.height - duplicates:,} distinct")
        detail = f" ({', '.join(odd)})" if odd else ""
        yield f"\n{_heading(curve)}: {_count(rows.height, 'universe')}{detail}"
        kept = rows.filter(rows["status"].is_in(["ok", "singular"]))
        if kept.height:
            low, median, high = (kept["estimate"].quantile(q, "linear") for q in (0, 0.5, 1))
            significant = (kept["p_value"] < alpha).sum()
            yield (
                f"  median {median:.4g}, range {low:.4g} to {high:.4g}; "
                f"{(kept['estimate'] > 0).sum():,} positive; "
                f"{significant:,} of {kept.height:,} significant at {alpha:g}"
            )
        yield from joint.get(at, ())
        registered = kept.filter(kept["universe"] == (curve["registered"] or ""))
        for estimate, error, df, p in registered.select(_TEST).iter_rows():
            yield f"  registered: {estimate:.5g} (SE {error:.4g}, df {df:.1f}, p {p:.3g})"
        lost = rows.filter(~rows["status"].is_in(["ok", "singular"])).select("status", "message")
        for (status, message), count in Counter(lost.iter_rows()).most_common(3):
            yield f"  {count:,} {status}: {message}"
    yield ""
    yield from _note_lines(results)


def _joint_lines(results: Results) -> dict[int, list[str]]:
    """The primary test of each curve that has one, by the curve's position."""
    primary = results.inference.filter(joint_test="max").drop_nulls("p_value")
    found = (results.rows_of(curve, primary)["p_value"] for curve in results.record["curves"])
    p_values = {at: p.item() for at, p in enumerate(found) if len(p)}
    lines = {}
    for (at, p), corrected in zip(p_values.items(), holm([*p_values.values()]), strict=True):
        across = (
            f" (Holm, over {len(p_values)} curves: {corrected:.3g})" if len(p_values) > 1 else ""
        )
        lines[at] = [f"  joint p {p:.3g}{across}"]
    return lines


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
    for counts in kinds.values():
        (step, message, _), most = counts.most_common(1)[0]
        others = len({key[1] for key in counts}) - 1
        details = [f"count: {most:,}"] * (most > 1) + [f"and {others:,} like it"] * (others > 0)
        yield f"Note ({step}): {message}" + (f" ({'; '.join(details)})" if details else "")
    if own.height:
        yield f"Every note, by step, recording and option: {results.folder / 'notes.csv'}"


def _heading(curve: dict[str, Any]) -> str:
    separate = "".join(f" [{label}]" for label in curve["separate"].values())
    return ", ".join(filter(None, [curve["analysis"], curve["effect"]])) + separate


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
