"""The flow table: the subjects and rows that are left after each step."""

from itertools import accumulate

import polars as pl

from manyways_outputs.manuscript import labels
from manyways_outputs.manuscript.blocks import Block, Group, Paragraph, Table, Text, italic, plain
from manyways_outputs.manuscript.wording import count, joined
from manyways_outputs.runs import Run, own_name

_COUNTS = ("subjects", "subjects_lost", "rows", "rows_lost", "rows_missing")
_TEXTS = ("step", "use", "from", "unit")
_SCHEMA = {
    **dict.fromkeys(["basis", "universe", *_TEXTS], pl.String),
    **dict.fromkeys(_COUNTS, pl.Int64),
    "notes": pl.String,
}


def make(run: Run) -> tuple[pl.DataFrame, list[Block]]:
    names, flow = labels.separate_names(run), run.tables["flow"]
    own = [flow[own_name(name, names)].alias(name) for name in (*_TEXTS, *_COUNTS, "notes")]
    flow = pl.DataFrame([flow["analysis"], flow["universe"], *own])
    # Columns that would hold nothing are not printed.
    counts = [name for name in _COUNTS[:-1] if flow[name.removesuffix("_lost")].count()]
    counts += ["rows_missing"] * bool(flow["rows_missing"].sum())
    # Advice about a step that lost nothing is for the analyst, and not for the paper.
    lost = pl.sum_horizontal("subjects_lost", "rows_lost", "rows_missing") > 0
    is_model = pl.struct("analysis", "universe").is_last_distinct()
    flow = flow.with_columns(
        said=pl.when(lost | pl.col("rows_lost").is_null() | is_model).then("notes")
    )
    has_notes = bool(flow["said"].count())
    rows, groups, printed_in = [], [], dict[str, str]()
    for analysis, part in labels.parts(run):
        steps = flow.filter(analysis=analysis["name"], universe=part["universe"]).to_dicts()
        basis = "registered" if part["registered"] else "first"
        rows += [step | {"separate": part["separate"], "basis": basis} for step in steps]
        cells: list[list[Text]] = [
            [
                *_named(step, analysis["name"], is_last=step is steps[-1]),
                *(count(step[name]) for name in counts),
                *[labels.shortened(step["said"] or "")] * has_notes,
            ]
            for step in steps
        ]
        heading = [labels.part_heading(run, analysis, part), _which(run, analysis, part)]
        groups.append(_without_repeats(Group(heading, cells), plain(heading[0]), printed_in))
    titles = dict(zip(_COUNTS, ("Subjects", "Lost", "Rows", "Lost", "Missing"), strict=True))
    units = flow["unit"].drop_nulls().unique(maintain_order=True).to_list()
    note: list[Text] = [
        italic("Note."),
        "Counts are after the step, and Lost compares them with its input.",
        "Other universes may lose more or fewer.",
        f"Subjects are the levels of {' or '.join(units)}." * bool(set(units) - {"subject"}),
        "A row is a trial, a window or an average, as the step gives it.",
        "Missing rows lack the step's measure, and count as lost only where they are dropped."
        * ("rows_missing" in counts),
        "A dash marks what is not counted, such as a loss where a step averages.",
        "An analysis by test.pairwise has the counts of its largest pair."
        * any(part["model"] == "test.pairwise" for _, part in labels.parts(run)),
        "Each note ends in its count." * has_notes,
    ]
    header = ["Step", "Input", *(titles[name] for name in counts), *["Notes"] * has_notes]
    worded = [0, 1, *[len(header) - 1] * has_notes]
    table = Table("Flow of the data through each analysis", header, groups, joined(note), worded)
    printed = table if groups else Paragraph("This run has no analysis to follow.")
    return labels.frame(run, rows, _SCHEMA), [printed]


def _named(step: labels.Described, analysis: str, *, is_last: bool) -> tuple[str, str]:
    """The analysis's name stands for its join or its `where`, and for its model."""
    if is_last:
        return "Analysis", "the row above"
    name = step["step"]
    if name == analysis and step["use"] == "join":
        return "Join", step["from"]
    return f"{name} ({step['use']})", step["from"] or ""


def _without_repeats(group: Group, name: str, printed_in: dict[str, str]) -> Group:
    """Analyses mostly begin alike, and each beginning is printed once."""
    *steps, last = group.rows or [[]]
    keys = list(accumulate(map(repr, steps)))
    shared = sum(key in printed_in for key in keys)
    printed_in |= dict.fromkeys(keys[shared:], name)
    if not shared:
        return group
    if shared == len(steps):
        last = [last[0], steps[-1][0], *last[2:]]
    earlier = [" Up to ", steps[shared - 1][0], ", as in ", printed_in[keys[shared - 1]], "."]
    return Group([group.heading, earlier], [*steps[shared:], last])


def _which(run: Run, analysis: labels.Described, part: labels.Described) -> str:
    if analysis["universes"] == len(analysis["parts"]):
        return "."
    if part["registered"]:
        return ". Registered universe."
    chosen = labels.choices(run, part["choices"], separate=False)
    return f". First universe, as an example ({labels.shortened(chosen)})." if chosen else "."
