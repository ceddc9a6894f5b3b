"""Every kind keeps its text whole, apart and legible, and says when it has nothing to draw."""

import itertools
from dataclasses import replace

import polars as pl
import pytest

OF_CURVES = ["options", "variance", "volcano", "tree", "agreement"]
OF_STEPS = ["missing", "distribution", "counts"]
AWKWARD = ["</script>", "a & b_c 50%", "=1+1", 'it\'s "x"', "a.b", "α-Band", "*", "^a$"]


def long_labels(sizes):
    return {
        f"Decision {i} whose name has forty letters!": [
            f"Option {j}: two-second windows, Hann taper" for j in range(size)
        ]
        for i, size in enumerate(sizes)
    }


@pytest.fixture(scope="session")
def inputs(make_curve, make_tables):
    def inputs(kind, decisions, *, scale=1.0, columns=None, **fields):
        if kind in OF_STEPS:
            return make_tables(decisions, scale=scale, **fields)
        terms = [("decision", name, None) for name in decisions]
        terms += [("pair", *pair) for pair in itertools.combinations(decisions, 2)]
        shares = pl.DataFrame(terms, ["kind", "decision", "other_decision"], orient="row")
        shares = shares.with_columns(share=1 / max(len(terms), 1), share_low=0.0, share_high=0.9)
        curve = make_curve(
            decisions, scale=scale, columns=columns, shares=shares, registered="0" * 16
        )
        return [curve, replace(curve, analysis="other")] if kind == "agreement" else [curve]

    return inputs


@pytest.mark.parametrize("kind", OF_CURVES)
@pytest.mark.parametrize(
    ("sizes", "scale", "width_mm"),
    [
        ([2, 2, 2], 1e-12, 70),
        ([3, 2, 2, 4, 2, 2, 2, 2], 3000, 85),
        ([5, 5, 5, 5, 4, 2, 2, 2], 1, 180),
    ],
    ids=["8", "768", "20000"],
)
def test_curves_fit_a_page(inputs, figure, kind, sizes, scale, width_mm):
    drawn = figure(kind, inputs(kind, long_labels(sizes), scale=scale), width_mm=width_mm)
    drawn.check_print(width_mm)
    assert drawn.height / 72 * 25.4 < 240


@pytest.mark.parametrize("kind", OF_STEPS)
@pytest.mark.parametrize("width_mm", [85, 180])
def test_a_hundred_subjects_fit_a_page(inputs, figure, kind, width_mm):
    by = ["subject", "condition"] if kind == "counts" else "subject"
    drawn = figure(kind, inputs(kind, long_labels([2]), subjects=100), by=by, width_mm=width_mm)
    drawn.check_print(width_mm)
    assert drawn.height / 72 * 25.4 < 240
    assert {f"s{at + 1}" for at in range(100)} <= {mark.text for mark in drawn.texts}


@pytest.mark.parametrize("kind", OF_CURVES + OF_STEPS)
def test_size_type_and_titles_follow_the_options(inputs, figure, kind):
    decisions = long_labels([2, 3])
    options = {"width_mm": 120, "height_mm": 190, "font_pt": 9, "title": "Own title"}
    if kind != "tree":
        options["x_label"] = "Alpha power in the task minus that at rest (V²/Hz), as first measured"
    if kind in OF_STEPS:
        options["by"] = list(decisions)
    drawn = figure(kind, inputs(kind, decisions, scale=1e-12), **options)
    drawn.check_print(120)
    assert drawn.height / 72 * 25.4 == pytest.approx(190, abs=0.4)
    assert min(mark.size for mark in drawn.texts) >= 8
    assert "Own title" in drawn.words and options.get("x_label", "") in drawn.words


@pytest.mark.parametrize("kind", ["options", "variance", "tree", *OF_STEPS])
def test_users_text_stays_text(inputs, figure, kind):
    for names in (AWKWARD[:4], AWKWARD[4:]):
        decisions = {names[0]: AWKWARD, **{name: ["x", "y"] for name in names[1:]}}
        by = {"by": [names[0], *names[1:]]} if kind == "counts" else {}
        drawn = figure(kind, inputs(kind, decisions), **by)
        texts = {mark.text for mark in drawn.texts}
        assert all(name in drawn.words for name in names)
        assert kind == "variance" or set(AWKWARD) <= texts


@pytest.mark.parametrize(("column", "by"), list(itertools.pairwise([*AWKWARD, "value"])))
def test_any_text_can_name_a_column_or_a_shared_decision(inputs, figure, column, by):
    for kind in OF_STEPS:
        drawn = figure(kind, inputs(kind, {}, column=column, by=by), by=by)
        assert f" {column} " in drawn.words
        assert {by, "s4"} <= {mark.text for mark in drawn.texts}
    for kind in ("volcano", "agreement"):
        drawn = figure(kind, inputs(kind, {column: AWKWARD}), x_label=column, y_label=by)
        assert {column, by} <= {mark.text for mark in drawn.texts}
        assert len(drawn.named("points")) == len(AWKWARD)


@pytest.mark.parametrize(
    ("kind", "decisions", "columns", "words"),
    [
        *(
            (kind, {"a": ["x", "y"]}, {"estimate": [None, None]}, words)
            for kind, words in {
                "options": "No universe has an estimate",
                "volcano": "No universe has an estimate",
                "tree": "2 gave no estimate",
                "agreement": "No universe has an estimate in both",
            }.items()
        ),
        ("variance", {}, {"status": ["failed"]}, "No universe has an estimate"),
        ("variance", {}, {}, "The estimates do not vary"),
        ("options", {"a": ["x"]}, {}, "1 universe shown"),
        ("volcano", {"a": ["x"]}, {"estimate": [0.0], "p_value": [1.0]}, "Held constant: a = x"),
        ("tree", {"a": ["x"]}, {}, "No decision varies"),
        ("agreement", {}, {}, "Too few distinct estimates"),
        ("agreement", {"a": list("xyz")}, {"estimate": [0.1] * 3}, "Too few distinct estimates"),
        ("options", {"a": ["x", "y"]}, {"p_value": [None, None]}, "No p-value (2)"),
        ("volcano", {"a": ["x", "y"]}, {"p_value": [None, None]}, "No universe has a p-value"),
    ],
)
def test_a_degenerate_curve_says_so(inputs, figure, kind, decisions, columns, words):
    drawn = figure(kind, inputs(kind, decisions, columns=columns), width_mm=85)
    drawn.check_print(85)
    assert words in drawn.words


@pytest.mark.parametrize(
    ("kind", "words"),
    [("missing", "100.0%"), ("distribution", "No row has a value"), ("counts", "Fewer than 1")],
)
def test_a_degenerate_table_says_so(make_tables, figure, kind, words):
    tables = make_tables({})
    (variant,) = tables.variants
    for rows, said in (
        (variant.rows.clear(), "has no rows"),
        (variant.rows.with_columns(alpha=None), words),
        (variant.rows.head(1).with_columns(alpha=1e-12), "1 row"),
    ):
        drawn = figure(kind, replace(tables, variants=(replace(variant, rows=rows),)))
        drawn.check_print(180)
        assert said in drawn.words
