"""Sentences that account for a curve's universes."""

from manyways_outputs import captions
from manyways_outputs.curves import Curve
from manyways_outputs.parts.assembly import Heading
from manyways_outputs.parts.numerals import counted
from manyways_outputs.selection import Selection


def heading_of(curve: Curve) -> Heading:
    return Heading(curve.title, captions.subtitles(curve))


def account(
    curve: Curve,
    selection: Selection,
    hide_se_above: float | None = None,
    *,
    verb: str = "shown",
    also_lost: tuple[int, str] = (0, ""),
) -> str:
    """How many universes take part, and why the others do not. `also_lost` is a count and why."""
    total, kept = curve.results.height, selection.shown.height - also_lost[0]
    losses = {
        **selection.left_off_by_status,
        "without an estimate": selection.n_without_estimate,
        f"with a standard error above the {hide_se_above} quantile": selection.n_hidden,
        also_lost[1]: also_lost[0],
    }
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in losses.items() if count)
    if not reasons:
        return f"{counted(total, 'universe')} {verb}."
    return f"{kept:,} of {counted(total, 'universe')} {verb}. Left off: {reasons}."


def registered_note(curve: Curve, *, is_shown: bool) -> str:
    is_lost = curve.registered is not None and not is_shown
    return "The registered universe is not among those shown." if is_lost else ""
