"""How results show themselves in a notebook."""

from collections.abc import Sequence
from html import escape

from manyways.api.figure_inputs import curve_of
from manyways.results.folder import Contents
from manyways_outputs.captions import settings
from manyways_outputs.columns import verdict
from manyways_outputs.joint_caption import joint_p
from manyways_outputs.quantities import as_drawn, is_signed
from manyways_outputs.selection import select_universes
from manyways_outputs.style import Verdict

_MAX_ROWS = 20
_HEADER = ("Analysis", "Effect", "Universes", "Median estimate", "Significant", "Joint test")


def summary_html(contents: Contents, heading: str, figures: Sequence[str]) -> str:
    """A table with a row for each of the first curves."""
    described = contents.record["curves"]
    rows = [_row("th", _HEADER)]
    remarks = dict[str, None]()
    for curve in (curve_of(contents, each) for each in described[:_MAX_ROWS]):
        drawn = as_drawn(curve)
        shown, total = select_universes(drawn).shown, curve.results.height
        verdicts = shown.select(verdict(curve.alpha)).to_series().to_list()
        positive, negative = (verdicts.count(v) for v in (Verdict.POSITIVE, Verdict.NEGATIVE))
        signs = f"{positive:,} positive, {negative:,} negative"
        has_estimates = shown.height and drawn.quantity == "estimate"
        cells = (
            curve.analysis + (f" ({settings(curve.separate)})" if curve.separate else ""),
            curve.effect,
            f"{total:,}" if shown.height == total else f"{shown.height:,} of {total:,}",
            format(shown["estimate"].median(), ".3g") if has_estimates else "",
            ""
            if set(verdicts) <= {Verdict.UNTESTED}
            else signs
            if is_signed(drawn)
            else f"{positive:,}",
            joint_p(curve),
        )
        rows.append(_row("td", cells))
        remarks[curve.remark] = None
    notes = [*remarks]
    if any(each["tested"] for each in described) and len(described) > 1:
        notes.append("Joint p-values are not corrected for the number of curves.")
    if len(described) > _MAX_ROWS:
        notes.append(f"{len(described) - _MAX_ROWS:,} more curves are in .to_polars().")
    if figures:
        more = ", ..." if len(figures) > _MAX_ROWS else "."
        notes.append(f"Figures for .chart(): {', '.join(figures[:_MAX_ROWS])}{more}")
    table = f"<table>{''.join(rows)}</table>" if described else ""
    # Jupyter would set text between dollar signs as mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(heading)}</b></p>{table}'
        f"<p>{escape(' '.join(filter(None, notes)))}</p></div>"
    )


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
