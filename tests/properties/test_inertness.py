"""A formula, an expression or a tag runs no code and reads no file.

Each attempt would only touch or read a canary in the test's own folder.
"""

import json
import shutil
import subprocess
import sys

import polars as pl
import pytest

import manyways
from manyways import SpecError
from manyways.space.spec import Spec
from manyways.tables.steps import evaluate
from manyways.tables.table import Table

QUERIES = [
    "x IN (SELECT x FROM {read})",
    "x = (sElEcT\tMAX(x) FROM {read})",
    "EXISTS (SELECT 1 FROM {read})",
    "x = ANY (SELECT x FROM {read})",
    "x IN (FROM {read})",
    "x IN (WITH t AS (FROM {read}) TABLE t)",
    "x IN (SELECT x FROM '{path}')",
    "x > 0) FROM {read} WHERE (TRUE",
    "x > 0; SELECT * FROM {read}",
    "{read} IS NULL",
    "x IN (SELECT.5 FROM {read})",
    "x IN (VALUES (1) UNION FROM {read})",
    # Quoting that SQL has, and that could hide a query from a reader that lacks it.
    "$$'$$ = 'a' OR x IN (SELECT x FROM {hidden}) OR $$'$$ = 'a'",
    "E'\\'' = 'a' OR x IN (SELECT x FROM {hidden}) OR E'\\'' = 'a'",
]


@pytest.mark.parametrize("kind", ["csv", "parquet", "ipc"])
def test_sql_reads_no_file(tmp_path, kind):
    path = tmp_path / f"canary.{kind}"
    read = f"read_{kind}('{path.as_posix()}')"
    forms = [(read, read.replace("'", "$$")), (f'"read_{kind}"{read[read.index("(") :]}', read)]
    forms.append((read.replace("(", ".t("), read))
    texts = [q.format(read=r, hidden=h, path=path.as_posix()) for q in QUERIES for r, h in forms]

    def refusals(*columns):
        table = Table.of(pl.DataFrame({name: [7] for name in columns}), origin="test")
        for text in texts:
            with pytest.raises(SpecError) as caught:
                evaluate(table, text).series.to_list()
            yield caught.value.cause

    absent = [*refusals("x"), *refusals("x", "SELECT", "FROM")]
    getattr(pl.DataFrame({"x": [7]}), f"write_{kind}")(path)
    assert pl.sql(f"SELECT x FROM {read}", eager=True).item() == 7
    # Had polars looked for the file, it would have had something else to say once it is there.
    assert [*refusals("x"), *refusals("x", "SELECT", "FROM")] == absent


@pytest.fixture
def canary(tmp_path):
    path = tmp_path / "canary"
    yield path.as_posix()
    assert not path.exists()


def write_spec(study, **analysis):
    main = {"formula": "y ~ x", "effect": "x"} | analysis
    steps = {"trials": {"use": "table.read", "path": "trials.csv"}}
    spec = {"steps": steps, "analyses": {"main": main}, "inference": {"method": "none"}}
    study.write("spec.yaml", json.dumps(spec))


@pytest.mark.parametrize(
    "code",
    [
        "open('{}', 'w')",
        "__import__('pathlib').Path('{}').touch()",
        "x.__class__.__base__",
        "x.to_csv('{}')",
        "np.savetxt('{}', x)",
        "`open`('{}', 'w')",
        "`open('{}', 'w')`",
        "Q(\"open('{}', 'w')\")",
        "file.create('{}')",
        "base::file.create('{}')",
    ],
)
def test_code_is_refused_in_every_part_of_a_model(study, canary, code):
    code = code.format(canary)
    formulas = ["{} ~ x", "y ~ x + {}", "y ~ x + I({})", "y ~ x + poly(x, {})", "y ~ x + (1 | {})"]
    formulas += ["y ~ x + ({} | subject)", "y ~ x + (1 | factor(subject, {}))"]
    attempts = [{"formula": formula.format(code)} for formula in formulas]
    attempts += [{key: code} for key in ("weights", "effect", "where", "cluster")]
    for attempt in (*attempts, {"effect": f"F({code})"}):
        write_spec(study, **attempt)
        with pytest.raises(SpecError):
            study.run()


@pytest.mark.parametrize(
    "text",
    [
        "title: !!python/object/apply:builtins.open ['{}', w]",
        "title: !<tag:yaml.org,2002:python/object/apply:builtins.open> ['{}', w]",
        "%TAG !p! tag:yaml.org,2002:python/\n---\ntitle: !p!object/apply:open ['{}', w]",
        "title: !!%70ython/object/apply:builtins.open ['{}', w]",
        "title: !include '{}'",
        "title: !expr file.create('{}')",
    ],
)
def test_a_yaml_tag_is_refused(write, canary, text):
    with pytest.raises(SpecError, match="as a tag"):
        Spec(write(text.format(canary)))


@pytest.mark.parametrize("script", ["refit.R", "refit.py"])
def test_names_and_labels_stay_text_in_an_exported_script(study, canary, script):
    program = shutil.which("Rscript") if script == "refit.R" else sys.executable
    if program is None:
        pytest.skip("R is not installed")
    call = f"file.create('{canary}')" if script == "refit.R" else f"open('{canary}', 'w')"
    names = [call, f'"]; {call}; d["', f'\\"); {call} #', f"a\n{call}\n", f"1 + {call}"]
    labels = dict(zip("abc", names[1:], strict=False))
    columns = {name: study.trials["x"] ** power for power, name in enumerate(names, 2)}
    frame = study.trials.assign(**columns, block=study.trials["block"].map(labels))
    terms = " + ".join(f"`{name}`" for name in names)
    write_spec(study, formula=f"y ~ x + block + {terms}", effect=dict.fromkeys(names[:4], "x"))
    study.write("spec.yaml", json.dumps(json.loads(study.path.read_text()) | {"title": names[3]}))
    results = study.run(tables={"trials": frame})
    universe = results.to_polars()["universe"][0]
    (export,) = manyways.export(study.out, universe, tables={"trials": frame}, jobs=1)
    ran = subprocess.run([program, export.folder / script], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert "agrees" in ran.stdout
