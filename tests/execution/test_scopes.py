import textwrap

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import manyways

STEPS = """
    class Signal:
        is_signal = True

        def __init__(self, values):
            self.values = values

    def signal(*, path: Path) -> Signal:
        log(f"signal {path.stem}")
        return Signal(pd.read_csv(path)["y"].to_numpy().copy())

    def power(signal, *, exponent: int = 2):
        return np.mean(signal.values**exponent)

    def grand_signal(signals: list[Signal], *, per: list[str] = []) -> Signal:
        return Signal(np.mean([signal.values for signal in signals], axis=0))

    def residual(signal, grand) -> Signal:
        return Signal(signal.values - grand.values)

    def mean(trials):
        return trials["y"].mean()

    def moments(trials: pd.DataFrame):
        return {"low": trials["y"].min(), "n": len(trials)}

    def minus(value, other):
        return value - other

    def centre(trials, mean):
        return trials.select("trial", value=pl.col("y") - mean)

    def split(trials, *, into: str = "block") -> dict[str, pl.DataFrame]:
        return {label: rows for (label,), rows in trials.group_by(into, maintain_order=True)}

    def partition(trials, *, into: str = "block") -> dict:
        return trials.partition_by(into, as_dict=True)

    def average(values: list[float], *, per: list[str] = []):
        return np.mean(values)

    def contrast(values: dict, *, per: list[str] = [], a: list[str], b: list[str]):
        key = lambda labels: labels[0] if len(labels) == 1 else tuple(labels)
        return values[key(a)] - values[key(b)]

    def names(values: dict, *, per: list[str] = []):
        return {"names": " ".join(values.names), "first": str(min(values))}

    def rank(own, everyone: list[float], *, per: list[str] = []):
        return sum(other <= own for other in everyone)

    def from_first(own, everyone: dict[str, float], *, per: list[str] = []):
        return own - everyone["01"]

    def draw(trials, *, rng, unused: int = 0):
        return rng.random()

    def shuffle(trials):
        return trials.filter(pl.col("x") > -1).sort("x").with_columns(z=2 * pl.col("y"))

    def look(table: pd.DataFrame):
        table.to_pickle(Path(__file__).with_name("seen.pickle"))
        return pl.DataFrame({"seen": np.arange(10.0)})
"""
READ = 'trials: {use: table.read, path: "sub-{subject}.csv"}'


@pytest.fixture
def study(study):
    study.steps(STEPS)
    return study


@pytest.fixture
def table(study):
    """Run some steps, and give the table that an analysis of `source` would see."""

    def table(steps, source=None, *, first=READ, top="", **arguments):
        source = f"from: {source}, " if source else ""
        lines = [
            first,
            *textwrap.dedent(steps).strip().splitlines(),
            f"all: {{use: table.filter, {source}where: 'TRUE'}}",
            "look: {use: steps.py:look}",
        ]
        body = textwrap.indent("\n".join(lines), "  ")
        analyses = "analyses: {main: {formula: seen ~ 1, effect: (Intercept)}}"
        study.spec(f"{top}\nsteps:\n{body}\n{analyses}")
        (study.folder / "seen.pickle").unlink(missing_ok=True)
        study.results = study.run(**arguments)
        assert set(study.results.to_polars()["message"]) == {None}
        return pd.read_pickle(study.folder / "seen.pickle")

    return table


def assert_column(seen, name, expected):
    """`expected` is indexed by the keys."""
    found = seen.set_index(expected.index.names)[name]
    pd.testing.assert_series_equal(
        found.sort_index(), expected.sort_index(), check_names=False, check_dtype=False, rtol=1e-12
    )


def means(study, *keys):
    return study.trials.groupby([*keys])["y"].mean()


def test_path_fields_become_text_columns_in_natural_order(study, table):
    for subject, run in [("10", "1"), ("9", "10"), ("9", "2")]:
        study.write(f"raw/s{subject}/s{subject}_run-{run}.csv", f"y\n{subject}.{run}1\n")
    pattern = "raw/s{subject}/s{subject}_run-{run}.csv"
    seen = table("", first=f'trials: {{use: table.read, path: "{pattern}"}}')
    assert seen.to_dict("list") == {
        "subject": ["9", "9", "10"],
        "run": ["2", "10", "1"],
        "y": [9.21, 9.101, 10.11],
    }


def test_numbers_and_dicts_of_numbers_become_columns(study, table):
    steps = """
        level: {use: steps.py:mean}
        again: {use: steps.py:mean, from: trials, as: renamed}
        moments: {use: steps.py:moments, from: trials}
    """
    seen = table(steps, "[level, again, moments]")
    assert list(seen) == ["subject", "level", "renamed", "low", "n"]
    assert_column(seen, "level", means(study, "subject"))
    assert_column(seen, "renamed", means(study, "subject"))
    assert_column(seen, "low", study.trials.groupby("subject")["y"].min())


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_coarser_input_is_repeated(study, table, jobs):
    steps = """
        blocks: {use: steps.py:split}
        by_block: {use: steps.py:mean}
        by_subject: {use: steps.py:mean, from: trials}
        grand: {use: steps.py:average}
        within: {use: steps.py:minus, from: [by_block, by_subject]}
        between: {use: steps.py:minus, from: [grand, by_subject]}
    """
    seen = table(steps, "[between, within]", jobs=jobs)
    by_subject = means(study, "subject")
    assert_column(seen, "within", means(study, "subject", "block") - by_subject)
    assert_column(seen.query("block == 'b'"), "between", by_subject.mean() - by_subject)


def test_inputs_are_matched_by_key_and_those_without_a_partner_are_noted(study, table):
    for subject, y in [("02", 20), ("05", 50), ("07", 70)]:
        study.write(f"rest-{subject}.csv", f"y\n{y}\n")
    steps = """
        task: {use: steps.py:mean}
        rest_rows: {use: table.read, path: "rest-{subject}.csv"}
        rest: {use: steps.py:mean}
        change: {use: steps.py:minus, from: [task, rest]}
    """
    assert_column(table(steps), "change", means(study, "subject")[["02", "05"]] - [20, 50])
    lost = study.results.notes.filter(code="scope_unmatched")["scope"]
    assert sorted(lost) == [f"subject {s}" for s in ("01", "03", "04", "06", "07")]


def test_parts_are_matched_with_files_and_those_without_a_partner_are_noted(study, table):
    for subject, y in [("02", 20), ("05", 50), ("07", 70)]:
        study.write(f"rest-{subject}.csv", f"y\n{y}\n")
    steps = """
        subjects: {use: steps.py:split, into: subject}
        task: {use: steps.py:mean}
        rest_rows: {use: table.read, path: "rest-{subject}.csv"}
        rest: {use: steps.py:mean}
        change: {use: steps.py:minus, from: [task, rest]}
    """
    seen = table(steps, first="trials: {use: table.read, path: trials.csv, text: [subject]}")
    assert_column(seen, "change", means(study, "subject")[["02", "05"]] - [20, 50])
    lost = study.results.notes.filter(code="scope_unmatched")["scope"]
    assert sorted(lost) == [f"subject {s}" for s in ("01", "03", "04", "06", "07")]


@pytest.mark.parametrize("function", ["split", "partition"])
def test_a_split_adds_a_key(study, table, function):
    seen = table(f"blocks: {{use: steps.py:{function}}}\nlevel: {{use: steps.py:mean}}")
    assert list(seen) == ["subject", "block", "level"]
    assert_column(seen, "level", means(study, "subject", "block"))


@pytest.mark.parametrize("per", ["subject", "block"])
def test_a_gather_drops_the_other_keys(study, table, per):
    seen = table(f"""
        blocks: {{use: steps.py:split}}
        level: {{use: steps.py:mean}}
        average: {{use: steps.py:average, per: [{per}]}}
    """)
    assert list(seen) == [per, "average"]
    assert_column(seen, "average", means(study, per))


def test_a_dict_input_is_labelled_by_the_dropped_keys(study, table):
    cells = means(study, "subject", "block")
    steps = "blocks: {use: steps.py:split}\nlevel: {use: steps.py:mean}\n"
    steps += "change: {use: steps.py:contrast, %s}"
    seen = table(steps % "per: [subject], a: [c], b: [a]")
    assert_column(seen, "change", cells[:, "c"] - cells[:, "a"])
    seen = table(steps % "per: [block], a: ['02'], b: ['05']")
    assert_column(seen, "change", cells["02"] - cells["05"])
    seen = table(steps % "a: ['02', a], b: ['05', c]")
    assert list(seen["change"]) == pytest.approx([cells["02", "a"] - cells["05", "c"]])


def test_a_dict_input_names_the_dropped_keys(study, table):
    steps = "blocks: {use: steps.py:split}\nkeys: {use: steps.py:names, per: %s}"
    assert table(steps % "[]").values.tolist() == [["subject block", "('01', 'a')"]]
    seen = table(steps % "[block]")
    assert (set(seen["names"]), set(seen["first"])) == ({"subject"}, {"01"})


def test_a_step_sees_the_whole_group_beside_its_own_member(study, table):
    steps = """
        level: {use: steps.py:mean}
        rank: {use: steps.py:rank, from: [level, level]}
        change: {use: steps.py:from_first, from: [level, level]}
    """
    seen, by_subject = table(steps, "[rank, change]"), means(study, "subject")
    assert_column(seen, "rank", by_subject.rank())
    assert_column(seen, "change", by_subject - by_subject["01"])


@pytest.mark.parametrize("per", ["subject", "block"])
def test_the_group_beside_a_member_shares_its_per_keys(study, table, per):
    seen = table(f"""
        blocks: {{use: steps.py:split}}
        level: {{use: steps.py:mean}}
        rank: {{use: steps.py:rank, from: [level, level], per: [{per}]}}
    """)
    assert_column(seen, "rank", means(study, "subject", "block").groupby(per).rank())


@pytest.mark.parametrize("jobs", [1, 2])
def test_signals_are_gathered_and_handed_back_to_each_subject(study, table, jobs):
    steps = """
        grand: {use: steps.py:grand_signal}
        residual: {use: steps.py:residual, from: [signal, grand]}
        power: {use: steps.py:power}
    """
    first = 'signal: {use: steps.py:signal, path: "sub-{subject}.csv"}'
    seen = table(steps, first=first, jobs=jobs)
    y = study.trials["y"].to_numpy().reshape(6, 12)
    assert list(seen["power"]) == pytest.approx(((y - y.mean(axis=0)) ** 2).mean(axis=1))
    assert study.calls() == [f"signal sub-{s}" for s in study.subjects]


@pytest.mark.parametrize(("store", "reads"), [("", 6), (", store: true", 0)])
def test_a_signal_is_kept_only_when_its_step_says_so(study, table, store, reads):
    first = f'signal: {{use: steps.py:signal, path: "sub-{{subject}}.csv"{store}}}'
    table("power: {use: steps.py:power}", first=first)
    study.calls()
    assert study.run().computed == {}
    seen = table("power: {use: steps.py:power, exponent: 1}", first=first)
    assert len(study.calls()) == reads
    assert_column(seen, "power", means(study, "subject"))


def test_a_stored_table_step_gives_the_same_table(study, table):
    seen = table("late: {use: table.filter, where: trial > 6, store: true}")
    assert list(seen["y"]) == list(study.trials.query("trial > 6")["y"])


def test_a_path_option_is_filled_from_the_scope(study, table):
    study.steps(STEPS + "\n    def gain(x, *, file: Path): return float(file.read_text())")
    for subject in study.subjects:
        study.write(f"gain-{subject}.txt", f"{subject}.5")
    seen = table('gain: {use: steps.py:gain, file: "gain-{subject}.txt"}')
    assert list(seen["gain"]) == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]


def test_random_numbers_depend_on_seed_step_and_keys_alone(study, table, tmp_path):
    def draws(name="draw", options="", top="seed: 1"):
        steps = f"blocks: {{use: steps.py:split}}\n{name}: {{use: steps.py:draw{options}}}"
        out = tmp_path / str(len(list(tmp_path.iterdir())))
        return table(steps, top=top, out=out).set_index(["subject", "block"])[name].to_dict()

    first = draws()
    assert len(set(first.values())) == 18
    assert set(draws(top="seed: 2").values()).isdisjoint(first.values())
    assert set(draws(name="other").values()).isdisjoint(first.values())
    assert draws(options=", unused: 3") == first
    study.edit("steps.py", "return rng.random()", "return rng.random() + 0")
    study.edit("sub-03.csv", "12,c", "13,c")
    (study.folder / "sub-01.csv").unlink()
    assert draws() == {key: value for key, value in first.items() if key[0] != "01"}


def test_a_new_seed_recomputes_a_step_that_draws(table):
    one, two = (table("draw: {use: steps.py:draw}", top=f"seed: {seed}") for seed in (1, 2))
    assert set(one["draw"]).isdisjoint(two["draw"])


@pytest.mark.parametrize(
    ("source", "hint", "change"),
    [
        ("table.read", "pl.DataFrame", 'value[0, "y"] = 100.0'),
        ("table.read", "pd.DataFrame", 'value.loc[0, "y"] = 100.0'),
        ("steps.py:signal", "Signal", "value.values[0] = 100.0"),
    ],
)
def test_changing_an_input_in_place_reaches_no_sibling(study, table, source, hint, change):
    values = "value.values" if hint == "Signal" else 'value["y"]'
    spoil = f"""
    def spoil(value: {hint}, *, seen: list[int]):
        before = float({values}[0])
        {change}
        seen.append(0)
        return before + len(seen)
    """
    study.steps(STEPS + spoil)
    steps = "\n".join(f"{n}: {{use: steps.py:spoil, from: raw, seen: []}}" for n in "abc")
    seen = table(steps, "[a, b, c]", first=f'raw: {{use: {source}, path: "sub-{{subject}}.csv"}}')
    for name in "abc":
        assert_column(seen, name, study.trials.groupby("subject")["y"].first() + 1)


def test_features_join_their_trials_and_a_table_of_subjects(study):
    study.write("people.csv", "subject,age\n6,60\n5,41\n4,35\n3,52\n2,19\n")
    study.spec("""
        steps:
          trials: {use: table.read, path: "sub-{subject}.csv"}
          level: {use: steps.py:mean}
          centred: {use: steps.py:centre, from: [trials, level]}
          people: {use: table.read, path: people.csv, keys: subject}
        analyses:
          main: {from: [people, centred, trials], formula: centred ~ x * age, effect: "x:age"}
    """)
    results = study.run()
    rows = study.trials.assign(
        centred=study.trials["y"] - study.trials.groupby("subject")["y"].transform("mean"),
        age=study.trials["subject"].map({"06": 60, "05": 41, "04": 35, "03": 52, "02": 19}),
    )
    fit = smf.ols("centred ~ x * age", rows).fit()
    found = results.to_polars().select("estimate", "std_error", "n_obs", "n_clusters").row(0)
    assert found == pytest.approx((fit.params["x:age"], fit.bse["x:age"], 60, 5))
    assert results.notes.filter(code="rows_unmatched")["count"].to_list() == [12]


@pytest.mark.parametrize("path", ["trials.csv", "sub-{subject}.csv"])
def test_rows_find_each_other_after_a_step_drops_and_reorders_them(study, table, path):
    steps = """
        shuffled: {use: steps.py:shuffle}
        late: {use: table.filter, from: trials, where: trial > 2}
        tripled: {use: table.derive, columns: {w: 3 * y}}
    """
    seen = table(steps, "[shuffled, tripled]", first=f'trials: {{use: table.read, path: "{path}"}}')
    assert len(seen) == len(study.trials.query("x > -1 or trial > 2"))
    np.testing.assert_allclose(seen["z"], 2 * seen["y"].where(seen["x"] > -1))
    np.testing.assert_allclose(seen["w"], 3 * seen["y"].where(seen["trial"] > 2))


def test_split_rows_keep_their_ids(study, table):
    steps = "blocks: {use: steps.py:split}\nshuffled: {use: steps.py:shuffle}"
    seen = table(steps, "[trials, shuffled]", first="trials: {use: table.read, path: trials.csv}")
    assert list(seen["y"]) == list(study.trials["y"])
    np.testing.assert_allclose(seen["z"], 2 * seen["y"].where(seen["x"] > -1))


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("{use: steps.py:average, per: [subjet]}", 'no key "subjet". Did you mean "subject"'),
        ("{use: steps.py:split, into: subject}", 'has the key "subject" already'),
    ],
)
def test_a_wrong_key_is_refused_at_its_line(study, table, step, message):
    with pytest.raises(manyways.SpecError, match=message) as caught:
        table(f"wrong: {step}")
    assert caught.value.place.line == study.line_of("wrong:")


def test_a_frame_for_a_path_with_fields_is_scoped_as_the_files_are(study, table):
    steps = "level: {use: steps.py:mean}\ncentred: {use: steps.py:centre, from: [trials, level]}"
    from_files = table(steps, "[trials, centred]")
    from_frame = table(steps, "[trials, centred]", tables={"trials": pl.from_pandas(study.trials)})
    pd.testing.assert_frame_equal(from_frame, from_files)
    with pytest.raises(manyways.DataError, match='"subject"'):
        study.run(tables={"trials": study.trials.drop(columns="subject")})
