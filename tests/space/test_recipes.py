"""Recipes as steps. Each run's estimate is a slope that the recipe scales by a known factor."""

import polars as pl
import pytest

import manyways
from manyways.errors import SpecError

SCALE = """
    options: {shift: 0}
    decisions:
      factor: {label: Factor, options: {double: 2, triple: 3}, registered: triple}
    steps:
      scaled: {use: table.derive, columns: {y: y * $factor}}
      shifted: {use: table.derive, columns: {y: y + $shift * x}}
"""
SOURCE = "  trials: {use: table.read, path: trials.csv}"
MODEL = "analyses:\n  main: {formula: y ~ x, effect: x}\n"


@pytest.fixture
def using(study):
    study.write("scale.yaml", SCALE)

    def using(*steps, top=""):
        lines = "\n".join(f"  {step}" for step in steps)
        study.spec(f"{top}\nsteps:\n{SOURCE}\n{lines}\n{MODEL}")
        return study

    return using


def factors(study, *decisions):
    frame = study.run().to_polars()
    assert set(frame["status"]) == {"ok"}
    labels = frame.select(decisions).rows() if decisions else [()]
    return dict(zip(labels, (frame["estimate"] / study.slope()).round(9), strict=True))


def test_its_decisions_are_named_after_the_step(using):
    study = using("clean: {use: scale.yaml}")
    assert factors(study, "clean.factor") == {("double",): 2, ("triple",): 3}


@pytest.mark.parametrize(
    ("top", "expected"),
    [("fix: {clean.factor: double}", 2), ("fix: registered", 3), ("fix: {clean: registered}", 3)],
)
def test_fix_pins_them(using, top, expected):
    assert [*factors(using("clean: {use: scale.yaml}", top=top), "clean.factor").values()] == [
        expected
    ]


@pytest.mark.parametrize(("given", "expected"), [("double", 2), (7, 7)])
def test_a_step_settles_a_decision_by_label_or_value(using, given, expected):
    study = using(f"clean: {{use: scale.yaml, factor: {given}}}")
    assert factors(study) == {(): expected}
    assert "clean.factor" not in study.run().to_polars().columns


def test_an_option_can_take_a_decision_of_the_spec(using):
    study = using("clean: {use: scale.yaml, factor: 1, shift: $by}", top="decisions: {by: [0, 10]}")
    assert factors(study, "by") == {("0",): 1, ("10",): round(1 + 10 / study.slope(), 9)}


def test_the_spec_can_replace_a_decision(using):
    study = using("clean: {use: scale.yaml}", top="decisions: {clean.factor: [5, 6]}")
    assert factors(study, "clean.factor") == {("5",): 5, ("6",): 6}


def test_as_an_option_its_decisions_apply_only_where_it_is_used(using):
    study = using(
        "clean: $how", top="decisions: {how: {scaled: {use: scale.yaml}, none: {use: skip}}}"
    )
    assert factors(study, "how", "clean.factor") == {
        ("scaled", "double"): 2,
        ("scaled", "triple"): 3,
        ("none", None): 1,
    }


def test_two_recipes_keep_their_own_options_and_meanings(using):
    study = using(
        "clean: $how", top="decisions: {how: {a: {use: scale.yaml}, b: {use: other.yaml}}}"
    )
    study.write("other.yaml", SCALE.replace("double: 2, triple: 3", "half: 0.5, triple: -3"))
    assert factors(study, "how", "clean.factor") == {
        ("a", "double"): 2,
        ("a", "triple"): 3,
        ("b", "half"): 0.5,
        ("b", "triple"): -3,
    }


def test_one_recipe_twice_and_within_another(using):
    study = using("first: {use: scale.yaml}", "second: {use: parts/outer.yaml}")
    study.write(
        "parts/outer.yaml",
        "steps:\n  inner: {use: ../scale.yaml}\nexclude: [{inner.factor: triple}]",
    )
    assert factors(study, "first.factor", "second.inner.factor") == {
        ("double", "double"): 4,
        ("triple", "double"): 6,
    }


def test_an_option_can_be_a_whole_step_whose_files_lie_beside_the_spec(using):
    study = using("clean: {use: parts/open.yaml, work: {use: 'steps.py:negate'}}")
    study.steps("def negate(rows):\n    return rows.with_columns(y=-pl.col('y'))")
    study.write("parts/open.yaml", "options: {work: {use: skip}}\nsteps:\n  own: $work")
    assert factors(study) == {(): -1}


def test_a_later_step_can_take_an_inner_one(using):
    study = using(
        "clean: {use: scale.yaml, factor: 2, shift: 100}",
        "early: {use: skip, from: clean.scaled}",
    )
    study.edit("spec.yaml", "analyses:", "exports: {all.csv: clean}\nanalyses:")
    assert factors(study) == {(): 2}


def test_named_inputs(using):
    study = using(
        "twice: {use: table.derive, columns: {y: 2 * y}}",
        "clean: {use: second.yaml, from: [trials, twice]}",
    )
    study.write(
        "second.yaml",
        "inputs: [a, b]\nsteps:\n  unused: {use: skip, from: a}\n  out: {use: skip, from: b}",
    )
    study.edit("second.yaml", "  unused: {use: skip, from: a}\n", "")
    assert factors(study) == {(): 2}


def test_editing_a_recipe_recomputes_only_what_follows(study):
    study.steps("""
        def times(rows, *, k: float):
            log(f"times {k:g}")
            return rows.with_columns(y=pl.col("y") * k)
    """)
    study.write(
        "r.yaml", "steps:\n  a: {use: 'steps.py:times', k: 2}\n  b: {use: 'steps.py:times', k: 3}"
    )
    study.spec(f"steps:\n{SOURCE}\n  clean: {{use: r.yaml}}\n{MODEL}")
    assert factors(study) == {(): 6}
    assert study.calls() == ["times 2", "times 3"]
    study.edit("r.yaml", "k: 3", "k: 5")
    assert factors(study) == {(): 10}
    assert study.calls() == ["times 5"]


def test_an_exported_universe_needs_no_recipe(using):
    study = using("clean: {use: scale.yaml}")
    row = study.run().to_polars().filter(pl.col("clean.factor") == "double").row(0, named=True)
    assert study.command("export", study.out, row["universe"]).exit_code == 0
    (study.folder / "scale.yaml").unlink()
    (pinned,) = (study.out / f"universe-{row['universe']}").glob("*/spec.yaml")
    again = manyways.run(
        pinned, out=study.folder / "again", data=study.folder, jobs=1, figures=False
    )
    assert again.to_polars()["estimate"].to_list() == pytest.approx([2 * study.slope()])


@pytest.mark.parametrize(
    ("recipe", "step", "cause", "file"),
    [
        (SCALE, "{use: r.yaml, factor: dubble}", 'Did you mean "double"', "spec.yaml"),
        (SCALE, "{use: automagic}", "manyways:automagic", "spec.yaml"),
        (SCALE, "{use: r.yaml, factr: 2}", 'Did you mean "factor"', "spec.yaml"),
        ("steps:\n  a: {use: r.yaml}", "{use: r.yaml}", "Does one use itself", "r.yaml"),
        ("title: x", "{use: r.yaml}", "has no `steps`", "spec.yaml"),
        ("steps:\n  a: {use: table.filtr}", "{use: r.yaml}", "table.filter", "r.yaml"),
        ("steps:\n  a: {use: skip, from: trials}", "{use: r.yaml}", "trials", "r.yaml"),
        (
            "decisions: {k: [1, 2]}\nsteps:\n  a: {use: skip}",
            "{use: r.yaml}",
            'reads "k"',
            "r.yaml",
        ),
        ("analyses: {}\nsteps:\n  a: {use: skip}", "{use: r.yaml}", "analyses", "r.yaml"),
    ],
)
def test_a_mistake_is_placed_in_its_own_file(using, recipe, step, cause, file):
    study = using(f"clean: {step}")
    study.write("r.yaml", recipe)
    with pytest.raises(SpecError) as caught:
        study.run()
    assert cause in caught.value.cause
    assert caught.value.place.file.name == file


def test_init_copies_a_recipe_with_the_one_that_it_includes(study, tmp_path):
    assert study.command("init", "reward-epochs", tmp_path / "mine").exit_code == 0
    names = {path.name for path in (tmp_path / "mine").iterdir()}
    assert names == {"reward-epochs.yaml", "reward-cleaning.yaml"}


def test_what_a_recipe_is_given_can_differ_by_subject(study):
    study.steps("def times(rows, *, k: float):\n    return rows.with_columns(y=pl.col('y') * k)")
    study.write(
        "r.yaml",
        """
        decisions: {size: {off: {k: 0}, on: {k: 1}}}
        steps: {a: {use: "steps.py:times", k: $size.k}}
    """,
    )
    study.spec("""
        steps:
          trials: {use: table.read, path: "sub-{subject}.csv"}
          clean: {use: r.yaml, size: {by: subject, cases: {"02": off}, default: on}}
        analyses: {main: {formula: y ~ x, effect: x}}
    """)
    rows = study.trials.assign(y=study.trials["y"] * (study.trials["subject"] != "02"))
    assert study.run().to_polars()["estimate"].item() == pytest.approx(study.slope(rows))


def test_a_rule_on_a_given_value_holds_only_where_that_is_read(using):
    study = using("clean: {use: r.yaml, size: 3}")
    study.write(
        "r.yaml",
        """
        decisions: {scale: {off: 1, on: $size}, size: [2, 3], sign: [1, -1]}
        exclude: [{size: 3, sign: -1}]
        steps: {a: {use: table.derive, columns: {y: y * $scale * $sign}}}
    """,
    )
    expected = {("off", "1"): 1, ("off", "-1"): -1, ("on", "1"): 3}
    assert factors(study, "clean.scale", "clean.sign") == expected
