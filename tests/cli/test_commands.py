import re
import subprocess
import sys

import pytest

import manyways

SPEC = """
    decisions:
      first: {options: [0, 1, 2], registered: 1}
    steps:
      trials: {use: table.read, path: "sub-{subject}.csv"}
      kept: {use: table.filter, where: trial > $first}
    analyses:
      main: {formula: y ~ x, effect: x}
    figures:
      curve: {sort: [first]}
"""
PLOTTING = {"altair", "vl_convert", "matplotlib", "PIL"}


def imports_of(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "manyways", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(re.findall(r"\| +(\w+)[\w.]*$", done.stderr, re.MULTILINE))


def counts(outcome):
    rows = re.findall(r"^(.+?) +(\d+) +(\d+) +(\d+)(?:  \D.*)?$", outcome.stdout, re.MULTILINE)
    return {name: tuple(map(int, numbers)) for name, *numbers in rows}


def test_help_loads_no_heavy_library():
    imported = imports_of("--help")
    assert "typer" in imported
    assert imported.isdisjoint({*PLOTTING, "numba", "polars", "numpy", "mne"})


def test_plan_loads_neither_plotting_nor_the_compiler_and_writes_nothing(study):
    study.spec(SPEC)
    imported = imports_of("plan", study.path, "--out", study.out)
    assert "polars" in imported
    assert imported.isdisjoint({*PLOTTING, "numba"})
    assert not study.out.exists()


def test_plan_counts_what_is_cached_and_due(study):
    study.spec(SPEC)
    before = study.command("plan", study.path, "--out", study.out)
    assert "main, x: 3 universes" in before.stdout
    assert (counts(before)["trials"], counts(before)["model fits"]) == ((6, 0, 6), (3, 0, 3))
    study.run(only={"first": "0"})
    after = counts(study.command("plan", study.path, "--out", study.out))
    assert (after["trials"], after["kept"], after["model fits"]) == ((6, 6, 0), *[(3, 1, 2)] * 2)


def test_a_billion_universes_are_counted_checked_and_sampled(study):
    decisions = "".join(f"  d{n}: {list(range(10))}\n" for n in range(9))
    total = " + ".join(f"$d{n}" for n in range(9))
    study.spec(
        f"decisions:\n{decisions}"
        "steps:\n"
        "  trials: {use: table.read, path: trials.csv}\n"
        f"  tilted: {{use: table.derive, columns: {{y: y + x * ({total})}}}}\n"
        "analyses: {main: {formula: y ~ x, effect: x}}"
    )
    outcome = study.command("plan", study.path, "--out", study.out)
    assert outcome.exit_code == 0
    assert "1,000,000,000 universes" in outcome.stdout
    refused = study.run_command()
    assert refused.exit_code == 2
    assert "--sample" in refused.stderr

    assert study.run_command("--sample", 5).exit_code == 0
    rows = manyways.load(study.out).to_polars().to_dicts()
    tilts = [sum(int(row[f"d{n}"]) for n in range(9)) for row in rows]
    assert [row["estimate"] - study.slope() for row in rows] == pytest.approx(tilts)
    assert len({row["universe"] for row in rows}) == 5

    study.edit("spec.yaml", "d7: [0, 1, 2, 3", "d7: [0, 1, 2, three")
    outcome = study.command("plan", study.path, "--out", study.out)
    assert outcome.exit_code == 2
    assert '"three"' in outcome.stderr


def test_the_summary_gives_the_range_and_the_registered_estimate(study):
    study.spec(SPEC)
    slopes = [study.slope(study.trials.query(f"trial > {first}")) for first in range(3)]
    low, median, high = sorted(slopes)
    printed = study.run_command().stdout
    assert f"median {median:.4g}, range {low:.4g} to {high:.4g}; " in printed
    assert f"registered: {slopes[1]:.5g} " in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "absent.yaml"], "absent.yaml"),
        (["run", "spec.yaml", "--only", "first"], "DECISION=LABEL"),
        (["run", "spec.yaml", "--out", "trials.csv"], "is a file"),
        (["run", "spec.yaml", "--out", "trials.csv/out"], "Cannot write"),
        (["run", "spec.yaml", "--cache", "trials.csv"], "Cannot write"),
        (["report", "absent"], "no finished run"),
        (["steps", "table.raed"], '"table.read"'),
    ],
)
def test_a_wrong_command_exits_with_2_and_a_reason(study, arguments, message, monkeypatch):
    study.spec(SPEC)
    monkeypatch.chdir(study.folder)
    outcome = study.command(*arguments)
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_steps_are_listed_and_shown_with_their_options(study):
    assert re.search(r"^table.filter +Keep the rows", study.command("steps").stdout, re.MULTILINE)
    assert "path (required)" in study.command("steps", "table.read").stdout
