"""The words about a specification curve: its heading, its order and its caption."""

from collections.abc import Sequence

import polars as pl

from manyways_outputs.curves import Curve
from manyways_outputs.selection import Selection, decisions_named, options_used, varies


def subtitles(curve: Curve) -> list[str]:
    """What was estimated, and by which model."""
    parts = [f"Analysis: {curve.analysis}", f"effect: {curve.effect}"]
    parts += [f"{decision}: {option}" for decision, option in curve.separate.items()]
    return ["; ".join(parts), *([f"Model: {curve.model}"] if curve.model else [])]


def order_label(curve: Curve, sort: Sequence[str], n_shown: int) -> str:
    """The title of the horizontal axis. It shows any loss, since the caption is optional."""
    names = []
    for key in sort:
        if key == "estimate":
            names.append(key)
        elif named := [d for d in decisions_named(curve, key) if varies(curve, d)]:
            names.append(named[0].label if named[0].name == key else str(named[0].subset_of))
    total = curve.results.height
    share = f" ({n_shown:,} of {total:,})" if n_shown < total else ""
    return f"Universes{share}, ordered by {', then '.join(names) or 'their decisions'}"


def caption(
    curve: Curve, selection: Selection, hide_se_above: float | None = None, bin_size: int = 1
) -> str:
    """Account for every universe, and say what the marks show."""
    sentences = [
        _shown(curve, selection.shown),
        _left_off(selection, hide_se_above),
        _marks(selection.shown, bin_size),
        _subsets(curve, selection.shown),
        _registered(curve, selection),
        _constants(curve),
        curve.remark,
    ]
    return " ".join(filter(None, sentences))


def _shown(curve: Curve, shown: pl.DataFrame) -> str:
    total = curve.results.height
    count = f"{total:,}" if shown.height == total else f"{shown.height:,} of {total:,}"
    originals = shown["duplicate_of"].replace("", None).fill_null(shown["universe"])
    details = []
    if (distinct := originals.n_unique()) < shown.height:
        details.append(f"{distinct:,} distinct")
    if singular := (shown["status"] == "singular").sum():
        details.append(f"{singular:,} with a singular fit")
    aside = f" ({', '.join(details)})" if details else ""
    return f"{count} {'universe' if total == 1 else 'universes'} shown{aside}."


def _left_off(selection: Selection, hide_se_above: float | None) -> str:
    counts = {**selection.left_off_by_status, "without an estimate": selection.n_without_estimate}
    counts[f"with a standard error above the {hide_se_above} quantile"] = selection.n_hidden
    reasons = [f"{count:,} {reason}" for reason, count in counts.items() if count]
    return f"Left off: {', '.join(reasons)}." if reasons else ""


def _marks(shown: pl.DataFrame, bin_size: int) -> str:
    if shown.is_empty():
        return ""
    bare = shown.height - shown.select("conf_low", "conf_high").drop_nulls().height
    aside = f" ({bare:,} without an interval)" if bare else ""
    if bin_size > 1:
        return (
            f"Universes are pooled in bins of {bin_size:,}. For each colour in a bin, the point is "
            "the median estimate, the line the range of estimates and the bar the median 95% "
            f"confidence limits{aside}. In the panel, height is the share of the bin in that row."
        )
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


def _constants(curve: Curve) -> str:
    settings = []
    for decision in curve.decisions:
        if not varies(curve, decision) and (used := options_used(curve, decision)):
            parent = "" if decision.subset_of is None else f" ({decision.subset_of})"
            settings.append(f"{decision.label}{parent} = {used[0]}")
    return f"Held constant: {'; '.join(settings)}." if settings else ""
