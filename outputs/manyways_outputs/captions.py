"""The words about a figure: its heading, its order and its caption."""

from collections.abc import Mapping, Sequence

import polars as pl

from manyways_outputs.curves import Curve
from manyways_outputs.joint_caption import joint_sentence
from manyways_outputs.selection import Selection, choices, decisions_named, options_used, varies

P_NAMES = {"p_value": "p", "p_adjusted": "adjusted p"}


def subtitles(curve: Curve) -> list[str]:
    """What was estimated, and by which model."""
    return [_question(curve, curve.separate), *([f"Model: {curve.model}"] if curve.model else [])]


def settings(options: Mapping[str, str]) -> str:
    """Decisions and their options, on one line."""
    return "; ".join(f"{decision}: {option}" for decision, option in options.items())


def subject(names: Sequence[str], separate: Mapping[str, str], count: str = "") -> str:
    """What a figure is of, such as "coupling: gaze (task: N-back)". Empty names are left out."""
    named = ": ".join(dict.fromkeys(filter(None, names)))
    aside = "; ".join(filter(None, [settings(separate), count]))
    return f"{named} ({aside})" if named and aside else named or aside


def shared_separate(curves: Sequence[Curve]) -> dict[str, str]:
    """The options of `separate` decisions that all the curves have in common."""
    first = curves[0].separate.items()
    return {
        name: label for name, label in first if all(c.separate.get(name) == label for c in curves)
    }


def panel_heading(curve: Curve, selection: Selection, shared: Mapping[str, str]) -> tuple[str, str]:
    """A forest panel's title and subtitle. It shows any loss, since the caption is optional."""
    own = {name: label for name, label in curve.separate.items() if name not in shared}
    count = _count(selection.shown.height, curve.results.height)
    return curve.model or curve.analysis, _question(curve, own, count)


def nothing_to_draw(curve: Curve) -> str:
    """What stands in for a curve whose universes were all left off."""
    return f"No universe has an estimate to draw ({curve.results.height:,} left off)."


def axis_label(curve: Curve, given: str | None) -> str:
    """The title of an axis of estimates, or of what stands in for them."""
    return curve.quantity.capitalize() if given is None else given


def colouring(color_by: str) -> str:
    """A warning where colours and intervals need not agree."""
    adjusted = "Colours follow p-values adjusted over the curve; intervals are not adjusted."
    return adjusted if color_by == "p_adjusted" else ""


def order_label(curve: Curve, sort: Sequence[str], n_shown: int, given: str | None = None) -> str:
    """The title of the horizontal axis. It shows any loss, since the caption is optional."""
    total = curve.results.height
    share = f" ({n_shown:,} of {total:,})" if n_shown < total else ""
    if given is not None:
        return f"{given}{share}".strip()
    return f"Universes{share}, ordered by {_order([curve], sort)}"


def caption(
    curve: Curve,
    selection: Selection,
    hide_se_above: float | None = None,
    bin_size: int = 1,
    remarks: Sequence[str] = (),
) -> str:
    """Account for every universe, and say what the marks show."""
    sentences = [
        _shown(curve, selection.shown),
        _left_off(selection, hide_se_above),
        joint_sentence(curve, selection.shown.height),
        _stand_in(curve),
        _marks(selection.shown, bin_size, curve.quantity),
        "In the panel, height is the share of the bin in that row." if bin_size > 1 else "",
        *remarks,
        _subsets(curve, selection.shown),
        _registered(curve, selection),
        held_constant(curve),
        curve.remark,
    ]
    return " ".join(filter(None, sentences))


def forest_caption(
    panels: Sequence[tuple[str, Curve, Selection, int]],
    sort: Sequence[str],
    hide_se_above: float | None,
) -> str:
    """Account for every universe of each panel, given its letter, curve, selection and bin size."""
    accounts: dict[str, list[str]] = {}
    unbinned = []
    for letter, curve, selection, bin_size in panels:
        sentences = [
            _shown(curve, selection.shown),
            _left_off(selection, hide_se_above),
            joint_sentence(curve, selection.shown.height),
            _stand_in(curve),
            _marks(selection.shown, bin_size, curve.quantity) if bin_size > 1 else "",
            _registered(curve, selection),
            held_constant(curve),
            curve.remark,
        ]
        # Panels with the same account share it.
        accounts.setdefault(" ".join(filter(None, sentences)), []).append(letter)
        if bin_size == 1 and curve.quantity == "estimate":
            unbinned.append(selection.shown.select("conf_low", "conf_high"))
    sentences = [
        f"({', '.join(letters)}{', each' if len(letters) > 1 else ''}) {account}"
        if any(letters)
        else account
        for account, letters in accounts.items()
    ]
    if unbinned:
        sentences.append(_marks(pl.concat(unbinned), 1))
    if any(selection.shown.height > 1 for _, _, selection, _ in panels):
        sentences.append(f"Rows are ordered by {_order([panel[1] for panel in panels], sort)}.")
    return " ".join(filter(None, sentences))


def held_constant(curve: Curve) -> str:
    """The decisions in which no universes differ."""
    held = []
    for decision in curve.decisions:
        if not varies(curve, decision) and (used := options_used(curve, decision)):
            where = ", where it applies" * choices(curve.results, decision).has_nulls()
            held.append(f"{decision.full_label} = {used[0]}{where}")
    return f"Held constant: {'; '.join(held)}." if held else ""


def _question(curve: Curve, separate: Mapping[str, str], count: str = "") -> str:
    return subject([curve.analysis, curve.effect], separate, count)


def _order(curves: Sequence[Curve], sort: Sequence[str]) -> str:
    names = []
    for key in sort:
        if key == "estimate":
            names.append(" or ".join(dict.fromkeys(curve.quantity for curve in curves)))
        elif named := [d for c in curves for d in decisions_named(c, key) if varies(c, d)]:
            names.append(named[0].label if named[0].name == key else str(named[0].subset_of))
    return ", then ".join(names) or "their decisions"


def _count(shown: int, total: int) -> str:
    count = f"{total:,}" if shown == total else f"{shown:,} of {total:,}"
    return f"{count} {'universe' if total == 1 else 'universes'}"


def _shown(curve: Curve, shown: pl.DataFrame) -> str:
    originals = shown["duplicate_of"].replace("", None).fill_null(shown["universe"])
    details = []
    if (distinct := originals.n_unique()) < shown.height:
        details.append(f"{distinct:,} distinct")
    if singular := (shown["status"] == "singular").sum():
        details.append(f"{singular:,} with a singular fit")
    aside = f" ({', '.join(details)})" if details else ""
    return f"{_count(shown.height, curve.results.height)} shown{aside}."


def _left_off(selection: Selection, hide_se_above: float | None) -> str:
    counts = {**selection.left_off_by_status, "without an estimate": selection.n_without_estimate}
    counts[f"with a standard error above the {hide_se_above} quantile"] = selection.n_hidden
    reasons = [f"{count:,} {reason}" for reason, count in counts.items() if count]
    return f"Left off: {', '.join(reasons)}." if reasons else ""


def _stand_in(curve: Curve) -> str:
    if curve.quantity == "estimate":
        return ""
    return f"The test gives no estimate, so each point is its {curve.quantity}."


def _marks(shown: pl.DataFrame, bin_size: int, quantity: str = "estimate") -> str:
    if shown.is_empty():
        return ""
    bare = shown.height - shown.select("conf_low", "conf_high").drop_nulls().height
    aside = f" ({bare:,} without an interval)" if bare else ""
    if bin_size > 1:
        pooled = (
            f"Universes are pooled in bins of {bin_size:,}. For each colour in a bin, the point is "
            f"the median {quantity}"
        )
        if bare == shown.height:
            return f"{pooled} and the line the range."
        return (
            f"{pooled}, the line the range of estimates and the bar the median 95% "
            f"confidence limits{aside}."
        )
    if quantity != "estimate":
        return ""
    if bare == shown.height:
        return "Points are estimates; there are no intervals."
    return f"Points are estimates and bars are 95% confidence intervals{aside}."


def _subsets(curve: Curve, shown: pl.DataFrame) -> str:
    parents = dict.fromkeys(
        d.subset_of for d in curve.decisions if d.subset_of is not None and varies(curve, d)
    )
    if shown.is_empty() or not parents:
        return ""
    return f"Under {' and '.join(parents)}, a mark means that the term is included."


def _registered(curve: Curve, selection: Selection) -> str:
    is_missing = curve.registered is not None and selection.registered_position is None
    return "The registered universe is not among those shown." if is_missing else ""
