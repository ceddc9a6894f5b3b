import shutil

import manyways
from manyways.space.catalog import registered, registered_function

STEPS = '''
def shift(trials, *, by_how_much: float, method: str = "plain", floor: float = -99.5):
    """Shift the outcome.

    References
    ----------
    .. [1] Holm, S. (1979). A simple sequentially rejective
       multiple test procedure.
    .. [2] For `method: ranks`: Wilcoxon, F. (1945). Individual comparisons by ranking methods.
    .. [3] For `method: other`: Thomson, D. J. (1982). Spectrum estimation and harmonic analysis.

    Notes
    -----
    Not a work.
    """
    return trials.with_columns(pl.col("y") + by_how_much)
'''
SPEC = """
decisions:
  shift:
    options:
      none: {use: skip}
      some: {use: "steps.py:shift", by_how_much: $amount, method: $method}
    registered: some
  amount: {options: {small: 0.5, large: 2}, registered: large}
  method: {options: [plain, ranks], registered: plain}
  random: {options: {fixed: "1", mixed: (1 | subject)}, registered: mixed}
exclude: [{amount: small, method: ranks}]
steps:
  data: {use: table.read, path: trials.csv}
  shifted: $shift
analyses:
  main: {formula: y ~ x + $random, effect: x, standardize: {x: z}, reml: false}
"""


def methods(study, **arguments):
    study.run(**arguments).save_documents()
    return (study.out / "manuscript" / "methods.md").read_text("utf-8").replace("\\", "")


def test_it_tells_the_design_and_every_parameter(study):
    study.steps(STEPS)
    study.spec(SPEC)
    text = methods(study)
    for sentence in (
        "**amount**: small; large. It applied only where shift was “some”.",
        "We excluded any universe where amount was “small” and method was “ranks”.",
        "10 universes, from shift, amount, method and random. Exclusions left 8.",
        "had shift = some; amount = large; method = plain; random = mixed.",
        "depends on shift (“none”: skipped; “some”: `steps.py:shift`)",
        "Shift the outcome (Holm, 1979; Wilcoxon, 1945).",
        "`floor` = `-99.5`",
        "`by_how_much` depends on amount: `0.5` for “small”; `2` for “large”.",
        "In 4 of the universes of `main`, we fitted linear models by ordinary least squares",
        "identity link) by maximum likelihood",
        "`standardize.x` = `z`",
        "whole clusters (`subject`)",
        "all 64 patterns of signs",
    ):
        assert sentence in text
    for absent in ("Thomson", "Not a work", "REML", "Holm's", "Seabold", "partial"):
        assert absent not in text


def test_a_partial_run_says_so_and_cites_only_what_it_used(study):
    study.steps(STEPS)
    study.spec(SPEC)
    text = methods(study, only={"method": "plain", "random": "fixed"}, sample=2)
    assert "limited to the universes in which method was “plain” and random was “fixed”" in text
    assert "we drew 2 at random" in text
    assert "3 universes, from shift and amount, in which method was “plain” and random" in text
    for absent in ("Wilcoxon", "Bates", "Satterthwaite", "The registered universe"):
        assert absent not in text


def test_options_that_were_fixed_away_are_not_told(study):
    study.steps(STEPS)
    study.spec(SPEC + "fix: registered")
    text = methods(study)
    assert "- **shift**: some.\n- **amount**: large.\n- **method**: plain.\n" in text
    assert "**main**: 1 universe, in which shift was “some”" in text
    for absent in ("ranks", "small", "applied only", "10 universes"):
        assert absent not in text
    study.spec(SPEC + "fix: {shift: none}")
    text = methods(study)
    assert "- **shift**: none.\n- **random**: fixed; mixed.\n" in text
    assert "amount" not in text


def test_subsets_are_told_as_far_as_they_were_left_free(study):
    study.spec("""
        decisions: {controls: {subsets: [trial, block, I(trial^2), I(x^2)]}}
        fix: {controls.trial: "yes", controls.block: "no"}
        steps: {data: {use: table.read, path: trials.csv}}
        analyses: {main: {formula: y ~ x + $controls, effect: x, inference: {method: none}}}
        """)
    assert "every subset of I(trial^2) and I(x^2), always with trial." in methods(study)


def test_many_forms_are_given_as_written(study):
    study.spec("""
        decisions: {controls: {subsets: [trial, block, I(trial^2), I(x^2)]}}
        steps: {data: {use: table.read, path: trials.csv}}
        analyses:
          main: {formula: y ~ x + $controls, effect: x, errors: HC3, inference: {method: none}}
          again: {like: main, errors: cluster}
        """)
    text = methods(study)
    assert "every subset of trial, block, I(trial^2) and I(x^2)" in text
    assert text.count("depends on controls, and takes 16 forms of `y ~ x + $controls`") == 2
    assert "heteroscedasticity-consistent (HC3)" in text
    assert "The clusters of `again` were the levels of `subject`" in text
    assert "No joint test was made." in text


def test_a_test_a_shuffle_and_an_omission_from_the_folder_alone(study, tmp_path):
    (study.folder / "sub-06.csv").write_text("")
    study.spec("""
        steps: {data: {use: table.read, path: "sub-{subject}.csv", on_error: omit}}
        analyses:
          main: {use: test.wilcoxon, outcome: y, compare: {block: [a, b]}, paired_by: subject}
        inference: {method: shuffle, column: block, within: subject, draws: 20, direction: positive}
        """)
    text = methods(study)
    assert "subject 06 (at `data`)" in text
    assert "(Hodges & Lehmann, 1963; Wilcoxon, 1945)" in text
    assert "permuting `block` between rows within each level of `subject`" in text
    assert "one-sided test of a positive effect" in text
    moved = tmp_path / "moved"
    shutil.copytree(study.out, moved, ignore=shutil.ignore_patterns("cache", "manuscript"))
    shutil.rmtree(study.folder)
    manyways.load(moved).save_documents()
    assert (moved / "manuscript" / "methods.md").read_text("utf-8").replace("\\", "") == text


def test_references_stay_out_of_the_options_and_name_real_ones():
    functions = [f for f in map(registered_function, registered()) if f.works]
    assert {"eeg.specparam", "test.wilcoxon"} <= {function.name for function in functions}
    for function in functions:
        assert all(work.option in (None, *function.options) for work in function.works)
        descriptions = " ".join(option.description for option in function.options.values())
        assert not any(work.text[:20] in descriptions for work in function.works)
