"""The exported scripts are really run, on simulated data. A set of them shares one process."""

import csv
import json
import os
import shlex
import shutil
import subprocess
import sys
from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import manyways
from manyways.models.backends import r_setup

ODD = [
    "</script>", "a & b_c 50%", "=1+1", "'=1+1", 'it\'s "x"', "a.b", "α-Band", "back\\slash\\",
    "`tick`", "two\nlines", "car\rriage", "NA", "", " 007", "$x", "-5", "😀",
]  # fmt: skip
COLUMN = 'it\'s "x" \\ α\n</script>'
# table.read would take "NA" and "" as missing.
SOURCE = """
from pathlib import Path
import polars as pl

def read(*, path: Path):
    return pl.read_parquet(path), ["subject", "trial"]
"""
WITHOUT_MANYWAYS = """
import runpy, sys
sys.modules.update(dict.fromkeys(["manyways", "manyways_pipelines", "manyways_outputs"]))
"""
EACH_IN_PYTHON = f"""{WITHOUT_MANYWAYS}
import contextlib, traceback
sys.modules.update(dict.fromkeys(["polars", "numba"]))
for folder in sys.argv[1:]:
    with open(folder + "/Python.out", "w") as out, contextlib.redirect_stdout(out):
        try:
            runpy.run_path(folder + "/refit.py")
        except BaseException:
            print("Error:", traceback.format_exc())
"""
EACH_IN_R = """
for (folder in commandArgs(TRUE)) {
  setwd(folder)
  sink("R.out")
  tryCatch(source("refit.R", local = new.env()), error = function(e) cat("Error:", e$message))
  sink()
}
"""

LEVELS = {"load": [4, 2, 6]}
MODELS = {
    "standardised": {
        "formula": "y ~ x * load",
        "factors": LEVELS,
        "standardize": {"y": "robust", "x": "z"},
        "effect": ["x + x:load6", "(Intercept) - 2 * load2", "F(load)", "LRT(x:load)"],
    },
    "pairs": {"formula": "y ~ x * load * side", "factors": LEVELS, "effect": "pairs(load, holm)"},
    "functions": {
        "formula": "log(skewed, 2) ~ poly(x, 2) + scale(u) + sqrt(u + 2) + I(-x^3 / (2 - u)) "
        "+ factor(load) + I(u > 0 & !(side == 'left') | x <= -1) + offset(0.5 * u) + day",
        "effect": ["poly(x, 2)2", "scale(u)", "factor(load)6", "day", "F(poly(x, 2))"],
    },
    "functions of standardised columns": {
        "formula": "scale(y) ~ log(x + 1) + I(x * scale(u, scale = FALSE)) "
        "+ poly(u, 2, raw = TRUE)",
        "standardize": {"x": "robust"},
        "effect": ["log(x + 1)", "I(x * scale(u, scale = FALSE))"],
    },
    "contrasts": {
        "formula": "y ~ side:load + load + side + x + factor(abs(half - 1))",
        "factors": {"load": [2, 4, 6], "side": ["right", "left"]},
        "contrasts": {"load": "polynomial", "side": "sum"},
        "weights": "1 / skewed * (trial != 3)",
        "effect": ["load.Q", "side1:load.L", "F(side)", "factor(abs(half - 1))0.5"],
    },
    "no intercept": {
        "formula": "y ~ 0 + side / x + flag + half + I(load * u) + load - u",
        "factors": {"half": [1.5, 0.5, 1], "load": [6, 2]},
        "effect": ["sideright - sideleft", "sideleft:x", "flagTRUE", "half0.5", "load2"],
    },
    "aliased, with one level": {
        "formula": "y ~ side * x + I(2 * x) + u",
        "where": "side = 'left'",
        "effect": ["u", "F(u)"],
        "errors": "HC1",
    },
    "odd text": {
        "formula": f"`=1+1` ~ `{COLUMN}` * a.b + `if` + I(odd == 'back\\slash\\') + `α-Band`",
        "factors": {COLUMN: [level.replace("$", "$$") for level in ODD]},
        "effect": {
            **{name: f"`{COLUMN}`{name}" for name in ("α-Band", "NA", "'=1+1", "two\nlines")},
            'it\'s "x"\t$$': "`if`",
            "</script>": f"F(`{COLUMN}`)",
            "=1+1": "a.b",
        },
    },
    "HC3": {"formula": "y ~ x + side", "weights": "skewed", "errors": "HC3", "effect": "x"},
    "clustered": {"formula": "y ~ x + side", "errors": "cluster", "effect": ["x", "F(side)"]},
    "cbind": {
        "formula": "cbind(hits, misses) ~ x + side",
        "family": "binomial",
        "link": "probit",
        "effect": ["x", "LRT(side)"],
    },
    "two levels": {
        "formula": "side ~ x + u",
        "factors": {"side": ["right", "left"]},
        "family": "binomial",
        "link": "cloglog",
        "errors": "cluster",
        "cluster": "item",
        "effect": "x",
    },
    "true or false": {"formula": "flag ~ x", "family": "binomial", "errors": "HC2", "effect": "x"},
    "poisson": {
        "formula": "count ~ x + offset(log(skewed))",
        "family": "poisson",
        "errors": "HC0",
        "effect": ["x", "F(x)"],
    },
    "negative binomial": {
        "formula": "count ~ x + side",
        "family": "negative_binomial",
        "effect": ["x", "LRT(side)"],
    },
    "not overdispersed": {"formula": "hits ~ x", "family": "negative_binomial", "effect": "x"},
    "gamma": {
        "formula": "skewed ~ x + side",
        "family": "gamma",
        "link": "log",
        "weights": "load",
        "effect": ["x", "LRT(side)"],
    },
    "nothing left": {"formula": "y ~ 0 + x", "effect": "LRT(x)"},
    "no counts left": {
        "formula": "count ~ 0 + x + offset(1 + 0 * x)",
        "family": "negative_binomial",
        "effect": "LRT(x)",
    },
    "nothing fixed left": {"formula": "y ~ 0 + x + (1 | subject)", "effect": "LRT(x)"},
    "inverse gamma": {"formula": "skewed ~ x", "family": "gamma", "effect": "x"},
    "slopes": {
        "formula": "y ~ x * load + (1 + x | subject)",
        "factors": LEVELS,
        "standardize": {"y": "z", "x": "robust"},
        "effect": ["x + x:load6", "F(load)", "LRT(x:load)"],
    },
    "crossed": {
        "formula": "y ~ (x || subject) + x + (1 | item)",
        "weights": "load",
        "reml": False,
        "effect": "x",
    },
    "nested, in square volts": {
        "formula": "I(y * 1e-12) ~ x + offset(u * 1e-13) + (1 | subject / side)",
        "effect": "x",
    },
    "singular": {"formula": "u ~ x + (1 | half)", "effect": "x"},
    "z tests": {"formula": "y ~ x + (1 | subject)", "backend": "statsmodels", "effect": "x"},
}
PAIRS = {"outcome": "y", "compare": {"side": ["right", "left"]}, "paired_by": "subject"}
CELLS = PAIRS | {"use": "test.rm_anova", "compare": {"load": [2, 4, 6], "side": ["left", "right"]}}
TESTS = {
    "one sample": {"use": "test.one_sample_t", "outcome": "y", "against": 0.3},
    "paired": {"use": "test.paired_t", **PAIRS, "against": -0.1},
    "Welch": {"use": "test.welch_t", "outcome": "=1+1", "compare": {COLUMN: ["=1+1", "α-Band"]}},
    "signed ranks": {"use": "test.wilcoxon", **PAIRS},
    "tied ranks": {"use": "test.wilcoxon", "outcome": "count", "against": 2},
    "rank sum": {"use": "test.mann_whitney", **PAIRS, "compare": {"half": [1.5, 0.5]}},
    "tied sum": {"use": "test.mann_whitney", "outcome": "count", "compare": {"load": [2, 6]}},
    "binomial": {"use": "test.binomial", "outcome": "flag", "against": 0.4},
    "all pairs": {"use": "test.pairwise", **PAIRS, "compare": LEVELS},
    "all groups": {"use": "test.pairwise", "outcome": "y", "compare": LEVELS},
    "ANOVA": CELLS,
    "Huynh-Feldt": CELLS | {"correction": "huynh_feldt", "effect": {"both": "load:side"}},
}
ANALYSES = MODELS | TESTS


def simulated_trials():
    rng, n = np.random.default_rng(11), 432
    subject, item = np.repeat(np.arange(12), 36), rng.integers(0, 9, n)
    x, u = rng.standard_t(4, n), rng.normal(size=n)
    side, hits = np.arange(n) % 2, rng.binomial(8, 1 / (1 + np.exp(-0.3 * x)))
    y = (0.4 + rng.normal(0, 0.4, 12)[subject]) * x + rng.normal(size=12)[subject]
    y += rng.normal(0, 0.6, 9)[item] + rng.normal(0, 0.5, 24)[2 * subject + side]
    y += rng.standard_t(5, n)
    y[[5, 70]], x[[9, 200]], u[31] = (np.nan, np.inf), np.nan, -np.inf
    odd = [None if i == 40 else ODD[i % len(ODD)] for i in range(n)]
    return pl.DataFrame(
        {
            # As numbers, these would be three subjects.
            "subject": ["0" * (s // 3) + "789"[s % 3] for s in subject],
            "trial": np.arange(n) % 36,
            "item": [None if i == 3 else 2**60 + int(each) for i, each in enumerate(item)],
            "load": np.array([2, 4, 6])[np.arange(n) // 2 % 3],
            "side": np.array(["left", "right"])[side],
            "half": np.array([0.5, 1, 1.5])[np.arange(n) // 6 % 3],
            "day": [date(2020, 1, 1) + timedelta(int(i)) for i in rng.integers(0, 90, n)],
            "x": x,
            "u": u,
            "y": y,
            "flag": rng.random(n) < 0.45,
            "hits": hits,
            "misses": 8 - hits,
            "count": rng.negative_binomial(2, 0.4, n),
            "skewed": rng.gamma(4, 0.5, n),
            COLUMN: odd,
            "odd": [ODD[i] for i in rng.integers(0, len(ODD), n)],
            "=1+1": y,
            **{name: rng.normal(size=n) for name in ("a.b", "if", "α-Band")},
        }
    )


def run(folder, analyses, **more):
    simulated_trials().write_parquet(folder / "trials.parquet")
    (folder / "source.py").write_text(SOURCE)
    steps = {"trials": {"use": "source.py:read", "path": "trials.parquet"}}
    spec = {"steps": steps, "analyses": analyses, "inference": {"method": "none"}} | more
    (folder / "spec.yaml").write_text(json.dumps(spec, indent=1))
    return manyways.run(folder / "spec.yaml", out=folder / "out", jobs=1, figures=False)


def export_all(results, **options):
    ids = results.to_polars()["universe"].unique(maintain_order=True)
    return [
        each for universe in ids for each in manyways.export(results.folder, universe, **options)
    ]


def stored_rows(results, export):
    return results.to_polars().filter(analysis=export.analysis, universe=export.universe)


@cache
def installed_in_r():
    if shutil.which("Rscript") is None:
        return set()
    done = subprocess.run(["Rscript", "-e", "cat(.packages(TRUE))"], capture_output=True, text=True)
    return {"Rscript", *done.stdout.split()}


def need_r(*packages):
    if lacking := sorted({"Rscript", *packages} - installed_in_r()):
        (pytest.fail if os.environ.get("MANYWAYS_REQUIRE_PROGRAMS") else pytest.skip)(
            f"not installed: {lacking}"
        )


def start(language, *arguments):
    """R runs in the C locale, and Python where Manyways cannot be imported."""
    if language == "R":
        need_r()
    program = ["Rscript"] if language == "R" else [sys.executable, "-c"]
    environment = os.environ | {"LC_ALL": "C", "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.run([*program, *arguments], capture_output=True, text=True, env=environment)


def run_script(export, language):
    if language == "R":
        return start("R", export.folder / "refit.R")
    code = f"{WITHOUT_MANYWAYS}runpy.run_path(sys.argv[1])"
    return start("Python", code, export.folder / "refit.py")


def assert_refitted(printed, rows, tolerance):
    """Against the result folder, and not against what the script says is stored."""
    assert "Error:" not in printed, printed
    lines = list(csv.DictReader(printed.splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE))
    assert {line["verdict"] for line in lines} == {"agrees"}, printed
    found = {(json.loads(f'"{x["effect"]}"'), x["quantity"]): float(x["refitted"]) for x in lines}
    assert {effect for effect, _ in found} == set(rows["effect"])
    for row in rows.to_dicts():
        main = "statistic" if row["estimate"] is None else "estimate"
        unit = row["std_error"] or max(abs(row[main]), 1)
        assert abs(found[row["effect"], main] - row[main]) < tolerance * unit
        if row["std_error"]:
            assert found[row["effect"], "std_error"] / unit == pytest.approx(1, abs=tolerance)


def assert_spec_gives_the_same(results, export):
    text = (export.folder / "spec.yaml").read_text(encoding="utf-8")
    command = next(line for line in text.split("\n") if line.startswith("# In this folder"))
    data = export.folder / shlex.split(command)[-1]
    again = manyways.run(
        export.folder / "spec.yaml", data=data, out=export.folder / "again", jobs=1, figures=False
    )
    assert again.record["decisions"] == []
    own = again.to_polars().drop("universe", "duplicate_of", "p_adjusted")
    assert_frame_equal(
        own, stored_rows(results, export).select(own.columns), rel_tol=1e-9, abs_tol=0
    )


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    results = run(tmp_path_factory.mktemp("a study"), ANALYSES, title="\n".join(ODD))
    return results, {each.analysis: each for each in export_all(results)}


@pytest.fixture(scope="module", params=["Python", "R"])
def language(request, exported):
    folders = [each.folder for each in exported[1].values()]
    if request.param == "R":
        need_r("lmerTest", "sandwich", "MASS")
    code = ["-e", EACH_IN_R] if request.param == "R" else [EACH_IN_PYTHON]
    done = start(request.param, *code, *folders)
    assert done.returncode == 0, done.stderr
    return request.param


@pytest.mark.parametrize("name", ANALYSES)
@pytest.mark.slow
def test_scripts_give_the_stored_results(exported, language, name):
    results, export = exported[0], exported[1][name]
    rows = stored_rows(results, export)
    assert set(rows["status"]) == {"singular" if name == "singular" else "ok"}, [*rows["message"]]
    assert not export.lacking
    searched = "family" in ANALYSES[name] or "| " in ANALYSES[name].get("formula", "")
    tolerance = 1e-4 if searched else 1e-8
    assert_refitted((export.folder / f"{language}.out").read_text(), rows, tolerance)


@pytest.mark.parametrize("name", ["odd text", "contrasts", "crossed", "ANOVA", "Welch"])
def test_the_spec_gives_the_same_rows(exported, name):
    assert_spec_gives_the_same(exported[0], exported[1][name])


def test_the_data_are_whole_exact_and_defused(exported):
    path = exported[1]["odd text"].folder / "data.csv"
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["subject", "trial", "'=1+1", COLUMN, "a.b", "if", "odd", "α-Band"]
    cells, trials = dict(zip(header, zip(*rows, strict=True), strict=True)), simulated_trials()
    assert list(cells["subject"]) == trials["subject"].to_list()
    assert [float(x) for x in cells["a.b"]] == trials["a.b"].to_list()
    assert [x.removeprefix("'") if x else None for x in cells[COLUMN]] == trials[COLUMN].to_list()
    assert not any(x.startswith("=") for x in cells[COLUMN])


@pytest.mark.parametrize("name", ["Python", "R"])
@pytest.mark.slow
def test_a_script_fails_once_its_data_differ(exported, name, tmp_path):
    [export] = export_all(exported[0], analysis="paired", out=tmp_path / "a folder")
    done = run_script(export, name)
    assert done.returncode == 0, done.stderr
    path = export.folder / "data.csv"
    header, _, *rest = path.read_text().splitlines(keepends=True)
    path.write_text("".join([header, *rest]))
    done = run_script(export, name)
    assert done.returncode == 1
    assert "DIFFERS" in done.stdout and "differs from the stored" in done.stderr


def test_decisions_are_resolved_and_text_stays_as_typed(study):
    study.write("code/tools.py", "def shift(x, by):\n    return x + by\n")
    study.write(
        "code/steps.py",
        """
        import polars as pl
        from tools import shift

        def tag(trials, *, text: str, code: str, rng):
            noise = rng.normal(size=trials.height) * len(text + code)
            return trials.with_columns(y=shift(pl.col("y"), noise))
        """,
    )
    study.spec(
        r"""
        title: "$5 </script>\nsteps: none"
        seed: 4
        decisions:
          "a b": {"=1+1\nx: y": "$$x \\ it's \"x\" ${code}"}
          code: [007]
          cleaning: {none: {use: skip}, some: {use: table.filter, where: x > -1}}
          model: {plain: x, blocks: x + block, trials: x + (1 | trial)}
        steps:
          $trials: {use: table.read, path: "sub-{subject}.csv"}
          tagged: {use: "code/steps.py:tag", text: "${a b}", code: $code}
          clean: $cleaning
        analyses:
          "a & b_c 50%":
            formula: y ~ $model
            factors: {block: [c, a, b]}
            effect: {"in $$": x}
        """
    )
    results = study.run()
    exports = export_all(results)
    assert len(exports) == 6
    shutil.rmtree(study.folder / "code")
    for export in exports:
        assert (export.folder / "own" / "tools.py").is_file()
        assert_spec_gives_the_same(results, export)


@pytest.mark.parametrize(
    "random",
    [
        ["(1 | item) + (1 | side)", "(1 | side)"],
        ["(1 | item)", "(1 | side)"],
        ["(1 | item:side)", "1"],
    ],
)
def test_the_spec_keeps_the_cluster_that_the_curve_gave(tmp_path, random):
    steps = {
        "trials": {"use": "table.read", "path": "trials.parquet"},
        "anonymous": {"use": "own.py:anonymous"},
    }
    (tmp_path / "own.py").write_text("def anonymous(trials):\n    return trials.drop('subject')\n")
    analysis = {"formula": "y ~ x + $random", "effect": "x", "where": "item IS NOT NULL"}
    results = run(tmp_path, {"main": analysis}, steps=steps, decisions={"random": random})
    for export in export_all(results):
        assert_spec_gives_the_same(results, export)


@pytest.mark.parametrize("frame", ["pl.DataFrame", "pd.DataFrame"])
@pytest.mark.slow
def test_an_own_function_is_called_from_its_copy(tmp_path, frame):
    (tmp_path / "factor.txt").write_text("3")
    (tmp_path / "own.py").write_text(
        f"""
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
from manyways import CannotAnswer

def odd(trials: {frame}, *, texts: tuple[str, ...], file: Path, rng, note):
    note("called", "Called.", 1)
    first = trials[trials.columns[0]][0]
    days = (trials["day"].max() - trials["day"].min()).days
    counts = [sum(x == text for x in trials["odd"]) * (at + 1) for at, text in enumerate(texts)]
    total = trials["a.b"].sum() + trials["flag"].sum() + days + sum(counts) + len(first)
    return [
        {{"effect": "total", "estimate": total * int(file.read_text())}},
        {{"effect": "drawn", "estimate": rng.normal(), "std_error": 0.5, "df": 9}},
    ]
"""
    )
    texts = [text.replace("$", "$$") for text in ODD]
    results = run(tmp_path, {"own": {"use": "own.py:odd", "texts": texts, "file": "factor.txt"}})
    [export] = export_all(results)
    (tmp_path / "own.py").unlink()
    assert export.lacking == {"refit.R": "own.py:odd is a Python function."}
    done = run_script(export, "Python")
    assert done.returncode == 0, done.stderr
    assert_refitted(done.stdout, stored_rows(results, export), 1e-12)
    assert_spec_gives_the_same(results, export)


@pytest.mark.needs_r
@pytest.mark.parametrize("family", ["poisson", "negative_binomial"])
def test_only_r_refits_a_generalised_mixed_model(study, family):
    if not os.environ.get("MANYWAYS_REQUIRE_R") and not r_setup.r_is_available():
        pytest.skip("R and pymer4 are not installed here: run `make test-r`")
    model = {"formula": "count ~ x + (1 | subject)", "family": family, "effect": ["x", "LRT(x)"]}
    results = run(study.folder, {"counts": model})
    [export] = export_all(results)
    assert_refitted(run_script(export, "R").stdout, stored_rows(results, export), 1e-2)
    done = run_script(export, "Python")
    assert done.returncode == 1 and "Nothing was refitted" in done.stderr
    assert "refit.py cannot refit it" in study.command("export", study.out, export.universe).output


@pytest.fixture
def finished(study):
    study.spec(
        f"""
        decisions:
          last: {list(range(1, 18))}
        steps:
          trials: {{use: table.read, path: trials.csv}}
          early: {{use: table.filter, where: trial <= $last}}
        analyses:
          slope: {{formula: y ~ x, effect: x}}
          mean: {{formula: y ~ 1, effect: (Intercept)}}
          whole: {{formula: y ~ x, effect: x, from: trials}}
        """
    )
    rows = study.run().to_polars()
    return dict(rows.select("last", "universe").iter_rows())


def test_the_command_exports_each_analysis_into_a_new_folder(study, finished):
    universe = finished["5"]
    shutil.rmtree(study.out / "cache")
    for folder in (f"universe-{universe}", f"universe-{universe}-2"):
        done = study.command("export", study.out, universe[:7].upper())
        assert done.exit_code == 0
        files = sorted(p.relative_to(study.out / folder) for p in study.out.glob(f"{folder}/*/*"))
        names = ("data.csv", "refit.R", "refit.py", "spec.yaml")
        assert [p.parts for p in files] == [(a, n) for a in ("mean", "slope") for n in names]
        assert all(str(study.out / folder / file) in done.output for file in files)
    assert pl.read_csv(study.out / folder / "slope" / "data.csv").shape == (30, 3)
    assert not (study.out / "cache").exists()


def test_a_given_frame_is_needed_again(study):
    study.spec(
        """
        steps:
          trials: {use: table.read, path: absent.csv}
        analyses:
          slope: {formula: y ~ x, effect: x}
        """
    )
    results = study.run(tables={"trials": study.trials})
    with pytest.raises(manyways.DataError, match="Pass it as `tables`"):
        export_all(results)
    [export] = export_all(results, tables={"trials": study.trials})
    assert pl.read_csv(export.folder / "data.csv")["y"].to_list() == study.trials["y"].to_list()


def test_no_file_is_replaced(study, finished):
    arguments = ("export", study.out, finished["5"], "--out", study.folder / "mine")
    assert study.command(*arguments, "--analysis", "slope").exit_code == 0
    assert study.command(*arguments, "--analysis", "slope").exit_code == 0
    study.write("mine/slope/refit.R", "# Mine now.")
    done = study.command(*arguments)
    assert done.exit_code == 2 and "refit.R exists, and differs" in done.output
    assert (study.folder / "mine/slope/refit.R").read_text() == "# Mine now."
    assert not (study.folder / "mine/mean").exists()
    done = study.command("export", study.out, finished["5"], "--out", study.path)
    assert done.exit_code == 2 and "spec.yaml is a file" in done.output


def test_mistakes_are_explained(study, finished):
    firsts = [universe[0] for universe in finished.values()]
    shared = next(digit for digit in firsts if firsts.count(digit) > 1)
    for arguments, message in [
        (["xyz"], 'has an id that starts with "xyz"'),
        ([""], "Give a universe's id"),
        ([shared], "Give more digits"),
        ([finished["5"], "--analysis", "slop"], 'Did you mean "slope"'),
        ([finished["5"], "--analysis", "whole"], "It belongs to: slope, mean"),
    ]:
        done = study.command("export", study.out, *arguments)
        assert done.exit_code == 2 and message in done.output
    study.edit("trials.csv", "01,1,a", "01,1,b")
    done = study.command("export", study.out, finished["5"])
    assert done.exit_code == 2 and "trials.csv is not as it was" in done.output
    assert not list(study.out.glob("universe-*"))


def test_a_skipped_universe_exports_its_data(study, finished):
    done = study.command("export", study.out, finished["1"], "--analysis", "slope")
    assert done.exit_code == 0
    assert "No refit.py: The universe is skipped. Only 6 rows are left" in done.output
    [path] = study.out.glob("universe-*/slope/data.csv")
    assert pl.read_csv(path).height == 6


def test_a_universe_whose_step_failed_exports_its_spec(study):
    study.steps("def broken(trials):\n    raise ValueError('No luck.')\n")
    study.spec(
        """
        steps:
          trials: {use: table.read, path: trials.csv}
          broken: {use: steps.py:broken}
        analyses:
          slope: {formula: y ~ x, effect: x}
        """
    )
    [export] = export_all(study.run())
    assert {file.name for file in export.files} == {"spec.yaml", "steps.py"}
    assert "No luck." in export.lacking["data.csv"]
