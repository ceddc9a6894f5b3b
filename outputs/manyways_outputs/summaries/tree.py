"""The decision tree: every way through a curve's decisions, with its counts."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import altair as alt

from manyways_outputs import captions
from manyways_outputs.curves import Curve
from manyways_outputs.marks import Frame, Spec
from manyways_outputs.panel_rows import DOES_NOT_APPLY
from manyways_outputs.parts.assembly import assemble, frame_of, notice
from manyways_outputs.parts.canvas import ASIDE, BOLD, DASHED, Canvas
from manyways_outputs.parts.numerals import counted
from manyways_outputs.selection import choices, options_used, select_universes, varies
from manyways_outputs.style import HAIRLINE_PT, INK, LEADING, MUTED_INK, ROW_SHADE, Verdict
from manyways_outputs.summaries import accounts
from manyways_outputs.summaries.branches import Branch, flattened_tree, merged_tree
from manyways_outputs.summaries.kinds import TreeOptions
from manyways_outputs.summaries.tree_layout import Node, set_layer
from manyways_outputs.typesetting import text_width, wrap

_MAX_GUTTER_SHARE = 0.22
_GUTTER_GAP_PT = 6
_LINKS_PT = 26
_LEAST_LINKS_PT = 9
# The links shorten to keep the tree within this height.
_PAGE_PT = 540
_JUNCTION_GAP_PT = 14
_BOLD_LINE_PT = 1.3


class _Layer(NamedTuple):
    """`options` ends with "does not apply"."""

    heading: list[str]
    options: list[str]
    nodes: list[Node]

    def height(self, size: float) -> float:
        return max(self.nodes[0].height, len(self.heading) * size * LEADING)


def tree(curve: Curve, options: TreeOptions | None = None) -> alt.VConcatChart:
    """Draw a row of boxes for each decision that varies, and lines between those that combine."""
    options = options or TreeOptions()
    frame, heading, total = frame_of(options), accounts.heading_of(curve), curve.results.height
    decisions = [decision for decision in curve.decisions if varies(curve, decision)]
    whole, closing = counted(total, "universe"), [captions.held_constant(curve), curve.remark]
    if not decisions:
        return notice(
            options, heading, "No decision varies on this curve.", [f"{whole}.", *closing]
        )

    used = [options_used(curve, decision) for decision in decisions]
    codes = [
        choices(curve.results, d).replace_strict(own, range(len(own)), default=len(own))
        for d, own in zip(decisions, used, strict=True)
    ]
    paths = list(zip(*codes, strict=True))
    registered = dict(zip(curve.results["universe"], paths, strict=True)).get(curve.registered)
    titles = [decision.full_label for decision in decisions]
    labels = [[*own, DOES_NOT_APPLY] for own in used]
    size = frame.style.text_pt if frame.width > 50 * frame.style.text_pt else frame.style.small_pt
    layers = _set(merged_tree(paths, registered), titles, labels, frame, size)
    if is_flat := not layers:
        layers = _set(flattened_tree(paths, registered), titles, labels, frame, size)

    def body(links: float) -> list[Spec]:
        return [_draw(layers, whole, frame, size, links, is_flat=is_flat)]

    taken = [[e.branch.option for n in layer.nodes for e in n.entries] for layer in layers]
    is_split = any(len(set(own)) < len(own) for own in taken)
    lost = total - select_universes(curve).shown.height
    sentences = [
        f"{whole}, of which {lost:,} gave no estimate to draw." if lost else f"{whole}.",
        "Sampling or exclusions make the branches too many for this width, so each decision's "
        "options stand alone: not every combination of them is a universe."
        if is_flat
        else "Each way down the lines is one universe. Branches that go on alike are merged.",
        "Numbers count the universes that take an option"
        + (" on that branch, of all that take it." if is_split else "."),
        "Diamonds mark the registered universe." if registered else "",
        accounts.registered_note(curve, is_shown=registered is not None),
        *closing,
    ]
    spare = (_PAGE_PT - sum(layer.height(size) for layer in layers)) / len(layers)
    usual = min(max(spare, _LEAST_LINKS_PT), _LINKS_PT) * len(layers)
    least = _LEAST_LINKS_PT * len(layers)
    usual = least if is_flat else usual
    return assemble(options, heading, body, sentences, usual_pt=usual, least_pt=least)


def _set(
    branches: Sequence[Sequence[Branch]],
    titles: Sequence[str],
    labels: Sequence[list[str]],
    frame: Frame,
    size: float,
) -> list[_Layer]:
    """Nothing, unless every layer fits."""
    longest = max(text_width(title, size, bold=True) for title in titles) + 0.01
    gutter = min(longest, _MAX_GUTTER_SHARE * frame.width)
    left, layers = gutter + _GUTTER_GAP_PT, []
    for own, title, options in zip(branches, titles, labels, strict=True):
        # A box's outline must stay on the page.
        nodes = set_layer(own, options, left, frame.width - left - 2, size)
        if nodes is None:
            return []
        layers.append(_Layer(wrap(title, gutter, size, bold=True), options, nodes))
    return layers


def _draw(
    layers: Sequence[_Layer], whole: str, frame: Frame, size: float, links: float, *, is_flat: bool
) -> Spec:
    canvas, first = Canvas(frame), layers[0].nodes
    middle = (first[0].x - first[0].width / 2 + first[-1].x + first[-1].width / 2) / 2
    y = canvas.lines([whole], middle, 2, size, align="center", **BOLD) + 1
    above: list[tuple[int, float, float, bool]] = []
    boxes = []
    # Lines that cross need more room, to be told apart.
    weights = [1 + any(node.branch.sources != {0} for node in layer.nodes) / 2 for layer in layers]
    for layer, weight in zip(layers, weights, strict=True):
        gap, height = links * weight / sum(weights), layer.height(size)
        top = y + gap + (height - layer.nodes[0].height) / 2
        if not is_flat:
            _draw_links(canvas, above, layer.nodes, middle, y + (gap / 2 if above else 0), top)
        heading_top = y + gap + (height - len(layer.heading) * size * LEADING) / 2
        canvas.lines(layer.heading, 0, heading_top, size, **BOLD)
        boxes += [(node, layer.options, top) for node in layer.nodes]
        above = [(n.branch.target, n.x, top + n.height, n.is_registered) for n in layer.nodes]
        y += gap + height
    for node, options, top in boxes:
        _draw_box(canvas, node, options, top, size)
    for node, _, top in boxes:
        left = node.x - node.width / 2
        for entry in (entry for entry in node.entries if entry.branch.is_registered):
            if node.is_list:
                canvas.registered(left + entry.x - 0.6 * size, top + entry.top + 0.6 * size, 16)
            else:
                canvas.registered(left, top)
    return canvas.view(y + 2)


def _draw_links(
    canvas: Canvas,
    above: Sequence[tuple[int, float, float, bool]],
    below: Sequence[Node],
    middle: float,
    y: float,
    top: float,
) -> None:
    """`above` has each box's junction, the middle of its foot, and whether it is registered."""
    ends: dict[int, list[tuple[float, float, bool]]] = {}
    for junction, x, bottom, is_registered in above:
        ends.setdefault(junction, []).append((x, bottom, is_registered))
    taken = {junction for junction, *_, is_registered in above if is_registered} if above else {0}
    for node in below:
        for junction in node.branch.sources:
            is_taken = node.is_registered and junction in taken
            ends.setdefault(junction, []).append((node.x, top, is_taken))
    places = {j: fmean(x for x, *_ in own) if len(ends) > 1 else middle for j, own in ends.items()}
    # Junctions that touched would join ways that are apart.
    for before, junction in pairwise(sorted(places, key=places.__getitem__)):
        places[junction] = max(places[junction], places[before] + _JUNCTION_GAP_PT)
    bold = {"strokeWidth": _BOLD_LINE_PT, "description": "registered links"}
    for look in ({"color": MUTED_INK, "description": "links"}, bold):
        for junction, own in ends.items():
            for x, end, is_registered in own:
                if is_registered == (look is bold):
                    canvas.rule(places[junction], y, x, end, **look)
    for x in places.values() if above else ():
        canvas.dot(x, y, 2.8, INK, description="junctions")


def _draw_box(canvas: Canvas, node: Node, options: Sequence[str], top: float, size: float) -> None:
    left, inapplicable = node.x - node.width / 2, len(options) - 1
    look: Spec = {"stroke": MUTED_INK, "strokeWidth": HAIRLINE_PT, "description": "boxes"}
    fill = ROW_SHADE
    if all(entry.branch.option == inapplicable for entry in node.entries):
        look, fill = look | DASHED, "white"
    if node.is_registered and not node.is_list:
        look |= {"stroke": INK, "strokeWidth": 1}
        fill = canvas.frame.style.tints[Verdict.NOT_SIGNIFICANT]
    canvas.rect(left, top, left + node.width, top + node.height, fill, **look)
    align = "left" if node.is_list else "center"
    for entry in node.entries:
        text = ASIDE if entry.branch.option == inapplicable else {}
        y = canvas.lines(entry.lines, left + entry.x, top + entry.top, size, align=align, **text)
        if entry.number:
            canvas.lines([entry.number], node.x, y, size, align=align, color=MUTED_INK)
