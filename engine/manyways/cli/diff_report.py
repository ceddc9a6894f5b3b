"""What `manyways diff` prints."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from manyways.api.comparing import CurveDiff, Diff
from manyways.cli.wording import counted, heading
from manyways.results.causes import Cause
from manyways.results.pairing import Matching

_MOST_CAUSES, _MOST_NAMES, _WIDEST = 20, 4, 70
_SPELLED_OUT = ("estimate", "status", "verdict")


def diff_lines(diff: Diff) -> Iterator[str]:
    causes = [*_cause_lines(diff)]
    yield "Causes:" if causes else "The spec, inputs, code and libraries are the same."
    yield from (f"  {_printable(line)}" for line in causes)
    if diff.extents[0] == diff.extents[1] != "whole":
        yield f"Both runs are partial: {diff.extents[0]}."
    alike: dict[str, list[str]] = {}
    for matching in diff.matchings:
        alike.setdefault(_matched(matching), []).append(matching.analysis)
    for how, analyses in alike.items():
        yield f"\nIn {_some(analyses)}, {how}"
    for curve in (curve for curve in diff.curves if not curve.same):
        yield f"\n{heading(curve.b or curve.a or {})}: {_size(curve)}"
        yield from (f"  {line}" for line in _curve_lines(curve, diff))
    yield ""
    for verb in ("changed", "added", "removed"):
        if files := [name for name, change in diff.exports.items() if change == verb]:
            yield f"Exports {verb}: {_some(files)}"
    curves, differing = len(diff.curves), sum(not curve.same for curve in diff.curves)
    if diff.same:
        rows = counted(diff.rows.height, "row")
        yield f"The results are the same: {rows} on {counted(curves, 'curve')}."
    elif differing:
        yield f"The results differ in {differing:,} of {counted(curves, 'curve')}."
    else:
        yield "The results differ in their exports alone."


def _cause_lines(diff: Diff) -> Iterator[str]:
    entries = [cause for cause in diff.causes if cause.kind in ("spec", "recipe")]
    yield from map(_entry, entries[:_MOST_CAUSES])
    if len(entries) > _MOST_CAUSES:
        yield f"spec: and {len(entries) - _MOST_CAUSES:,} more"
    for kind in ("input", "code"):
        own = [cause for cause in diff.causes if cause.kind == kind]
        came = {cause.after: cause.name for cause in own if cause.before is None}
        moved = {c.name: came.pop(c.before) for c in own if c.after is None and c.before in came}
        names = {
            "changed": [c.name for c in own if c.before and c.after],
            "added": [c.name for c in own if not c.before and c.name not in moved.values()],
            "removed": [c.name for c in own if not c.after and c.name not in moved],
            "renamed": [f"{old} -> {new}" for old, new in moved.items()],
        }
        yield from (f"{kind} {verb}: {_some(each)}" for verb, each in names.items() if each)
    yield from (_entry(cause) for cause in diff.causes if cause.kind in ("library", "run"))


def _entry(cause: Cause) -> str:
    kind, name, before, after = cause
    if before is None or after is None:
        verb = "added" if before is None else "removed"
        return f"{kind} {name}: {verb} {_cut(before or after or '')}"
    start = 0
    if max(len(before), len(after)) > _WIDEST:  # Show where they part.
        alike = [x == y for x, y in zip(before, after, strict=False)]
        start = max([*alike, False].index(False) - _WIDEST // 3, 0)
    return f"{kind} {name}: {_cut(before, start)} -> {_cut(after, start)}"


def _cut(text: str, start: int = 0) -> str:
    return "..." * bool(start) + text[start:][:_WIDEST] + "..." * (len(text) > start + _WIDEST)


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {more:,} more" * (more > 0)


def _matched(matching: Matching) -> str:
    parts = [f"{old} is taken to be {new}" for old, new in matching.renamed.items()]
    parts += [f"only A has {_some(matching.removed)}"] * bool(matching.removed)
    parts += [f"only B has {_some(matching.added)}"] * bool(matching.added)
    line = f"universes are matched on the decisions that both runs have: {'; '.join(parts)}."
    if matching.ambiguous:
        line += f" {matching.ambiguous:,} rows fit several, and count as added or removed."
    return line


def _size(curve: CurveDiff) -> str:
    if curve.a is None or curve.b is None:
        only = curve.a or curve.b or {}
        return f"only in {'A' if curve.a else 'B'}, with {counted(only['run'], 'universe')}"
    changes = Counter(curve.rows["change"])
    odd = ", ".join(f"{changes[verb]:,} {verb}" for verb in ("added", "removed") if changes[verb])
    before = f"{curve.a['run']:,} -> " * (curve.a["run"] != curve.b["run"])
    return before + counted(curve.b["run"], "universe") + f" ({odd})" * bool(odd)


def _curve_lines(curve: CurveDiff, diff: Diff) -> Iterator[str]:
    paired = curve.rows.filter(curve.rows["change"].is_in(["same", "changed"]))
    changed = paired["changed"].fill_null("").str.split(", ")
    moved = paired.filter(changed.list.contains("estimate") & paired["difference"].is_not_null())
    if moved.height:
        row = moved.row(int(moved["difference"].abs().arg_max() or 0), named=True)
        error = f" ({abs(row['difference']) / e:.2g} SE)" if (e := row["std_error_a"]) else ""
        choices = [f"{n}={row[c]}" for n, c in diff.decisions.items() if row[c] is not None]
        yield f"estimates moved: {moved.height:,} of {paired.height:,} matched"
        yield (
            f"largest: {_from_to(row['estimate_a'], row['estimate_b'])}{error} in "
            f"{row['universe_b']}{f' ({_some(choices)})' * bool(choices)}"
        )
    elif paired["difference"].count():
        yield f"estimates moved: none of {paired.height:,} matched"
    for name in ("status", "verdict"):
        turns = Counter(paired.select(f"{name}_a", f"{name}_b").fill_null("none").iter_rows())
        for (before, after), count in turns.most_common():
            yield from [f"{name}: {count:,} {before} -> {after}"] * (before != after)
    rest = changed.filter(~changed.list.contains("estimate") & (paired["change"] == "changed"))
    others = Counter(name for names in rest.to_list() for name in names if name not in _SPELLED_OUT)
    if others:
        listed = [f"{name} in {count:,}" for name, count in others.most_common()]
        yield f"changed where no estimate did: {_some(listed)}"
    if found := curve.registered:
        yield f"registered{', another universe' * found['another']}: {_registered(found)}"
    primary = ((curve.b or {}).get("primary") or (curve.a or {}).get("primary") or {}).get("test")
    if curve.joint and primary and primary not in curve.joint:
        yield f"joint p: unchanged by the primary test, {primary}"
    for test in [primary] if primary in curve.joint else curve.joint:
        yield f"joint p{f' ({test})' * (test != primary)}: {_from_to(*curve.joint[test], 3)}"


def _registered(found: dict[str, Any]) -> str:
    a, b = (found[side] or {} for side in "ab")
    names = {"status": "status", "estimate": "estimate", "p_value": "p"}
    parts = [
        f"{shown} {_from_to(a.get(name), b.get(name), 3 if shown == 'p' else 4)}"
        for name, shown in names.items()
        if a.get(name) != b.get(name) and (name != "status" or (a and b))
    ]
    return ", ".join(parts) or "the same estimate and p"


def _from_to(a: float | str | None, b: float | str | None, digits: int = 4) -> str:
    """With as many digits as it takes to tell them apart."""
    for count in range(digits, 18):
        shown = [f"{x:.{count}g}" if isinstance(x, float) else str(x or "none") for x in (a, b)]
        if shown[0] != shown[1]:
            break
    return " -> ".join(shown)
