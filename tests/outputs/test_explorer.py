"""report.html, driven in a browser that has no network. All data are simulated."""

import base64
import io
import json
import re
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from PIL import Image
from polars.testing import assert_frame_equal
from scipy import stats

import manyways
from manyways.results.folder import csv_bytes
from manyways_outputs.explorer import limits, vega
from manyways_outputs.explorer.files import make
from manyways_outputs.parts.numerals import p_in_digits
from manyways_outputs.style import COLOURS, Verdict

pytestmark = pytest.mark.slow

HOSTILE = [
    "</script>", "<!--", "a & b_c 50%", "=1+1", 'it\'s "x"', "a.b", "α-Band", "__proto__",
    "<img src=x>", "-0.5", " @x, y",
]  # fmt: skip


class Reader:
    """Someone at the page."""

    def __init__(self, page):
        self.page = page

    def settle(self):
        self.page.wait_for_selector("#chart[aria-busy=false]")

    def option(self, decision, label):
        group = self.page.get_by_role("group", name=decision, exact=True)
        return group.get_by_role("button", name=label.strip(), exact=True)

    def click(self, decision, label):
        self.option(decision, label).click()
        self.settle()

    def text(self, selector):
        return self.page.locator(selector).text_content()

    def figure(self, tile):
        return number(self.text(f"#{tile} .figure"))

    def cells(self, selector):
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return self.page.locator(f"{selector} tbody tr").evaluate_all(cells)

    def facts(self):
        names, values = (self.page.locator(f"#details {t}") for t in ("dt", "dd"))
        return dict(zip(names.all_text_contents(), values.all_text_contents(), strict=True))

    def show(self, universe):
        self.page.locator("#universes").get_by_role("button", name=universe).click()

    def unfold(self, section):
        self.page.locator(f"details:has(> {section}) summary").click()
        self.page.wait_for_selector(f"{section} > *")

    def download(self):
        with self.page.expect_download() as started:
            self.page.click("#download")
        return Path(started.value.path()).read_bytes()

    def pixels(self, chart):
        url = self.page.locator(f"{chart} canvas").evaluate("canvas => canvas.toDataURL()")
        return np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))))

    def assert_summarises(self, rows, alpha=0.05):
        kept = rows.filter(rows["status"].is_in(["ok", "singular"]))
        estimates, p_values = (kept[n].drop_nulls().to_numpy() for n in ("estimate", "p_value"))
        assert self.figure("count") == rows.height
        assert self.figure("left-off") == rows.height - kept.height
        assert self.figure("median") == rounded(np.median(estimates))
        ends = self.text("#median .aside").removeprefix("range ").split(" to ")
        assert [*map(number, ends)] == [rounded(estimates.min()), rounded(estimates.max())]
        for tile, passed in (("positive", estimates > 0), ("significant", p_values < alpha)):
            assert self.text(f"#{tile} .aside").startswith(f"{passed.sum():,} of {len(passed):,} ")
            if len(passed) and 0.01 < passed.mean() < 0.99:
                assert self.text(f"#{tile} .figure") == f"{passed.mean():.0%}"
        assert self.text("#caption").startswith(f"{len(estimates):,} universe")


def number(text):
    return float(text.replace(",", "").replace("−", "-").lstrip(">"))


def rounded(value, digits=4):
    return float(f"{value:.{digits}g}")


def coloured(pixels, colour):
    return (pixels[..., :3] == [*bytes.fromhex(colour[1:])]).all(axis=-1)


@pytest.fixture
def read(browser, tmp_path):
    """Opens a page. The test fails if it then logs an error or asks for anything."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    complaints, requests, path = [], [], tmp_path / "report.html"
    context.on("request", lambda request: requests.append(request.url))

    def opened(content, has_curve=True):
        path.write_bytes(content)
        page = context.new_page()
        page.on("console", lambda m: m.type == "error" and complaints.append(m.text))
        page.on("pageerror", complaints.append)
        page.goto(path.as_uri())
        page.wait_for_selector("#chart[aria-busy=false]" if has_curve else "main")
        return Reader(page)

    yield opened
    context.close()
    assert complaints == []
    assert set(requests) == {path.as_uri()}


def page_of(results):
    results.save_documents()
    assert "report.html" not in results.unmade
    return (results.folder / "report.html").read_bytes()


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Two curves of 12 universes, with a nested decision, skipped universes and notes."""
    folder, rng = tmp_path_factory.mktemp("mixed"), np.random.default_rng(3)
    x, subject = rng.normal(size=160), np.repeat(np.arange(8), 20)
    y = 0.3 * x + rng.normal(size=8)[subject] + rng.normal(size=160)
    pl.DataFrame({"subject": subject, "x": x, "y": y, "z": -y}).write_csv(folder / "trials.csv")
    (folder / "steps.py").write_text(
        "def remark(table, *, about: str, note):\n"
        "    note('remark', f'Noted under {about}.', 3)\n"
        "    return table\n"
    )
    (folder / "spec.yaml").write_text("""
version: 1
seed: 41
decisions:
  outcome: {options: [y, z], separate: true}
  trim: {options: {none: x > -9, cut: "x > ${limit}", everything: x > 9}, registered: none}
  limit: {options: [-1, 0], registered: -1}
  code: {options: {plain: x, curved: x + I(x^2), cubic: x + I(x^3)}, registered: plain}
steps:
  trials: {use: table.read, path: trials.csv}
  noted: {use: steps.py:remark, about: $code}
analyses:
  slope: {where: $trim, formula: "${outcome} ~ ${code} + (1 | subject)", effect: x}
""")
    results = manyways.run(folder / "spec.yaml", out=folder / "out", jobs=1, figures=False)
    return results, results.to_polars().filter(outcome="y"), page_of(results)


@pytest.fixture(scope="module")
def simulated_run(browser):
    return runpy.run_path(Path(__file__).parents[2] / "benchmarks/explorer.py")["simulated_run"]


def test_the_summary_follows_the_filter(read, mixed):
    _, rows, page = mixed
    reader = read(page)
    reader.assert_summarises(rows)
    assert reader.text("#left-off .aside") == "3 skipped"
    assert "Null band" in reader.text("#key")
    joint = reader.text("#joint-p")

    reader.click("code", "plain")
    reader.assert_summarises(rows.filter(code="plain"))
    assert "Null band" not in reader.text("#key")
    reader.click("code", "cubic")
    either = rows.filter(pl.col("code") != "curved")
    reader.assert_summarises(either)
    reader.option("limit", "does not apply").press("Space")
    reader.settle()
    reader.assert_summarises(either.filter(pl.col("limit").is_null()))
    assert reader.option("limit", "does not apply").get_attribute("aria-pressed") == "true"
    assert reader.text("#joint-p") == joint

    reader.click("trim", "cut")
    assert (reader.figure("count"), reader.text("#median .figure")) == (0, "–")
    reader.page.click("#reset")
    reader.settle()
    reader.assert_summarises(rows)


def test_each_curve_has_its_own_rows_tests_and_shares(read, mixed):
    results, _, page = mixed
    reader, rows = read(page), results.to_polars().filter(outcome="z")
    reader.click("code", "plain")
    reader.page.get_by_label("outcome", exact=True).select_option("z")
    reader.settle()
    reader.assert_summarises(rows)
    tests = results.inference.filter(outcome="z").select("joint_value", "p_value").rows()
    shown = [(number(value), number(p)) for *_, value, p in reader.cells("#joint")]
    assert shown == [(rounded(value), rounded(p, 3)) for value, p in tests]
    largest = results.sensitivity.filter(outcome="z").sort("share").row(-1, named=True)
    assert reader.cells("#sensitivity")[0][:2] == [largest["decision"], f"{largest['share']:.0%}"]
    assert reader.cells("#failures") == [["3", "skipped", rows["message"].drop_nulls().mode()[0]]]
    for section in ("#flow", "#overview", "#notes", "#provenance"):
        reader.unfold(section)
    assert reader.cells("#flow")[0][:4] == ["trials", "table.read", "", "8"]
    assert number(reader.cells("#overview")[1][5]) == rounded(rows["estimate"].median())
    assert "Noted under x + I(x^3)." in reader.text("#notes")
    assert results.record["inputs"]["trials.csv"] in reader.text("#provenance")
    assert "seed: 41" in reader.text("#provenance pre")


def test_marks_stand_in_the_rows_of_the_options_chosen(read, mixed):
    _, rows, page = mixed
    reader, drawn = read(page), rows.drop_nulls("estimate").sort("estimate")
    pixels = reader.pixels("#panel")
    panel, plot = (reader.page.locator(s).bounding_box() for s in ("#panel canvas", "#pointer"))
    for option in ("plain", "curved", "cubic"):
        y = int(reader.option("code", option).bounding_box()["y"] - panel["y"] + 1)
        for at, row in enumerate(drawn.iter_rows(named=True)):
            x = int(plot["x"] - panel["x"] + (at + 0.5) / drawn.height * plot["width"] + 5)
            verdict = Verdict.POSITIVE if row["p_value"] < 0.05 else Verdict.NOT_SIGNIFICANT
            assert coloured(pixels[y, x], COLOURS[verdict]) == (row["code"] == option)


def test_pointing_at_a_universe_gives_its_details(read, mixed):
    results, rows, page = mixed
    reader, drawn = read(page), rows.drop_nulls("estimate").sort("estimate")
    assert reader.text("#details h2").endswith(results.record["curves"][0]["registered"])
    pointer, first = reader.page.locator("#pointer"), drawn.row(0, named=True)
    pointer.hover(position={"x": 5, "y": 50})
    assert f"manyways export DIR {first['universe']}" in reader.text("#details")
    facts = reader.facts()
    assert number(facts["Estimate"]) == rounded(first["estimate"])
    assert [facts[name] for name in ("trim", "limit", "code")] == [
        first[name] or "does not apply" for name in ("trim", "limit", "code")
    ]
    terms = results.terms.filter(universe=first["universe"])["estimate"]
    assert [number(row[1]) for row in reader.cells("#details")] == [*map(rounded, terms)]

    pointer.click(position={"x": 5, "y": 50})
    pointer.press("ArrowRight")
    assert drawn["universe"][1] in reader.text("#details h2")
    # The decision called `code` has taken the name of a column of the notes.
    for code, about in (("plain", "x"), ("cubic", "x + I(x^3)")):
        skipped = rows.filter(code=code, trim="everything").row(0, named=True)
        reader.show(skipped["universe"])
        assert reader.text("#details .warning") == skipped["message"]
        assert re.findall(r"Noted under (.*?)\. \(count 3\)", reader.text("#details")) == [about]


def test_the_download_has_the_filtered_rows_to_the_last_digit(read, mixed):
    _, rows, page = mixed
    reader = read(page)
    reader.click("code", "curved")
    downloaded = pl.read_csv(reader.download(), schema=rows.schema)
    assert_frame_equal(downloaded, rows.filter(code="curved"), check_exact=True)


def test_hostile_text_stays_text(read, study):
    study.steps("""
        def answer(table, *, label: str, other: str):
            if label == "a.b":
                raise ValueError("</script><!-- " + other)
            return [{"effect": "<b>", "estimate": len(label) - 4.5, "df": np.inf, "=said": label}]
    """)
    title, options = " ".join(HOSTILE).replace("  ", " "), {label: label for label in HOSTILE}
    study.spec(f"""
        title: {json.dumps(title)}
        decisions:
          __proto__: {{label: "</script>", options: {json.dumps(options, ensure_ascii=False)}}}
          constructor: {{label: "<!--", options: [toString, __proto__]}}
        steps:
          trials: {{use: table.read, path: trials.csv}}
        analyses:
          __proto__: {{use: steps.py:answer, label: $__proto__, other: $constructor}}
    """)
    results = study.run()
    reader, rows = read(page_of(results)), results.to_polars()
    assert reader.page.title() == reader.text("h1") == title
    labels = reader.page.locator(".option span:first-child").all_text_contents()
    assert labels == [*HOSTILE, "toString", "__proto__"]
    assert "</script><!-- __proto__" in reader.text("#failures")
    assert "This curve has no joint test." in reader.text("#joint")
    assert reader.download() == csv_bytes(rows)
    assert b",'=1+1," in csv_bytes(rows)

    reader.click("</script>", "__proto__")
    reader.click("</script>", "=1+1")
    reader.click("<!--", "__proto__")
    chosen = rows.filter(pl.col("__proto__").is_in(["__proto__", "=1+1"]), constructor="__proto__")
    reader.assert_summarises(chosen)
    reader.show(chosen["universe"][0])
    assert reader.facts().items() >= {"</script>": "=1+1", "=said": "=1+1", "df": "∞"}.items()
    reader.unfold("#provenance")
    assert "<img src=x>" in reader.text("#provenance pre")
    assert reader.page.locator("img").count() == 0


def test_unsigned_tests_of_a_partial_run(read, study):
    study.spec("""
        decisions: {least: [0, 1, 2]}
        steps:
          trials: {use: table.read, path: trials.csv}
        analyses:
          blocks: {where: trial > $least, formula: y ~ block, effect: F(block)}
    """)
    results = study.run(only={"least": ["0", "1"]})
    reader = read(page_of(results))
    assert reader.text("#warnings") == "A partial run: only least = 0, 1."
    assert (reader.text("#median .figure"), reader.text("#measure")) == ("–", "Test statistic")
    statistics = sorted(map(rounded, results.to_polars()["statistic"]))
    assert [number(row[1]) for row in reader.cells("#universes")] == statistics
    assert results.record["curves"][0]["untested_because"] in reader.text("#joint")


def test_effects_with_one_universe_lead_the_page_in_tables(read, study):
    study.spec("""
        steps: {trials: {use: table.read, path: trials.csv}}
        inference: {method: none}
        analyses:
          <b>: {use: test.pairwise, outcome: x, compare: {block: [a, b, c]}, paired_by: subject}
          model: {formula: y ~ x + block, effect: {slope: x, blocks: F(block), fit: LRT(x)}}
    """)
    reader, wide = read(page_of(study.run())), study.trials.pivot_table("x", "subject", "block")
    titles = reader.page.locator("main > :first-child summary").all_text_contents()
    assert titles == [
        "Analyses of variance (1 row)",
        "Pairwise contrasts (3 rows)",
        "Likelihood-ratio tests (1 row)",
        "Effects with one universe (1 row)",
    ]
    pairs, others = (f"#printed details:nth-child({at})" for at in (2, 4))
    for section in (pairs, others):
        reader.page.click(f"{section} summary")
        reader.page.wait_for_selector(f"{section} table")
    (heading,), _, row, _ = reader.cells(pairs)
    test = stats.ttest_rel(wide["a"], wide["c"])
    assert heading.startswith("<b>. Paired t tests of x") and row[:2] == ["block: a − c", "6"]
    wanted = [test.statistic, 5, min(3 * test.pvalue, 1)]
    assert [*map(number, row[5:8])] == pytest.approx(wanted, abs=0.005)
    assert [row[0] for row in reader.cells(others)] == ["model", "slope"]


def test_a_p_value_on_the_page_is_rounded_as_in_print(browser):
    script = (Path(vega.__file__).parent / "page" / "numbers.js").read_text("utf-8")
    cases = [[p, bound] for p in (1 / 300, 0.04996, 0.05004, 0.05, 0.001, 1) for bound in (0, 1)]
    with browser.new_context(offline=True) as context:
        call = f"cases => {{ {script}; return cases.map(([p, bound]) => pValue(p, 0.05, bound)) }}"
        shown = context.new_page().evaluate(call, cases)
    assert shown == ["≤ " * bound + p_in_digits(p, 0.05, is_bound=bound) for p, bound in cases]
    assert shown[:2] == ["0.00333", "≤ 0.00334"]


def test_a_run_without_a_curve_says_what_it_could_not_make(read, study):
    study.steps("""
        def broken(table):
            raise ValueError("No such luck.")
    """)
    study.spec("""
        steps:
          trials: {use: table.read, path: trials.csv}
          broken: {use: steps.py:broken}
        exports: {kept.csv: trials, lost.csv: broken}
    """)
    with pytest.warns(UserWarning, match="lost.csv"):
        reader = read(page_of(study.run()), has_curve=False)
    assert re.search("lost.csv: .*No such luck.*no curve", reader.text("#warnings"), re.DOTALL)
    assert reader.page.locator("#explorer").is_hidden()
    reader.unfold("#provenance")
    assert "trials.csv" in reader.text("#provenance")


def test_the_page_forbids_requests(browser, mixed):
    page = browser.new_context(offline=True).new_page()
    page.goto((mixed[0].folder / "report.html").as_uri())
    broken_rule = page.evaluate("""() => new Promise((resolve) => {
        addEventListener("securitypolicyviolation", (event) => resolve(event.effectiveDirective));
        fetch("data:,nothing").then(() => resolve(null), () => {});
    })""")
    page.context.close()
    assert broken_rule == "connect-src"


def test_20_000_universes_are_binned_and_each_can_be_reached(read, simulated_run):
    run = simulated_run((5, 5, 5, 5, 4, 2, 2, 2))
    reader, rows = read(make(run)["report.html"]), run.tables["results"]
    reader.assert_summarises(rows)
    decision = run.curves[0].decisions[4]
    reader.click(decision.label, decision.options[2])
    rows = rows.filter(rows[decision.name] == decision.options[2]).sort("estimate")
    reader.assert_summarises(rows)
    assert coloured(reader.pixels("#curve"), COLOURS[Verdict.POSITIVE]).any()

    size = int(re.search(r"bins of (\d+)", reader.text("#caption"))[1])
    reader.page.locator("#pointer").click(position={"x": 1, "y": 50})
    assert reader.text("#details h2") == f"A bin of {size} universes"
    reader.page.locator("#details").get_by_role("button", name=rows["universe"][3]).click()
    assert number(reader.facts()["Estimate"]) == rounded(rows["estimate"][3])
    assert len(reader.cells("#details")) == 6

    table = reader.page.locator("#universes")
    table.get_by_role("button", name="SE", exact=True).click()
    table.get_by_role("button", name="Next").click()
    ids = [row[0] for row in reader.cells("#universes")]
    assert ids == rows.sort("std_error")["universe"][12:24].to_list()


def test_a_run_too_large_for_the_page_is_sampled_and_says_so(read, simulated_run, monkeypatch):
    monkeypatch.setattr(limits, "MOST_RESULTS", 100)
    monkeypatch.setattr(limits, "MOST_TERMS", 100)
    run = simulated_run((10, 10, 10))
    reader, rows = read(make(run)["report.html"]), run.tables["results"]
    held = pl.read_csv(reader.download(), schema=rows.schema)
    assert held.height in (100, 101)
    assert run.curves[0].registered in held["universe"]
    reader.assert_summarises(held)
    assert reader.text("#median dt") == "Median estimate (sample)"
    median = re.search(r"of its 1,000 universes.*median (\S+),", reader.text("#sampled"))[1]
    assert number(median) == rounded(np.median(rows["estimate"]))
    assert len(reader.cells("#details")) == 6
    reader.show(held.filter(pl.col("universe") != run.curves[0].registered).sort("estimate")[0, 2])
    assert "terms.parquet" in reader.text("#details")


def test_a_rare_note_is_not_lost_to_common_ones(monkeypatch):
    monkeypatch.setattr(limits, "MOST_NOTES", 10)
    notes = pl.DataFrame({"step": None, "code": ["common"] * 50 + ["rare"] * 2})
    held = limits.held_notes(notes, "step", "code")
    assert held["code"].to_list() == ["common"] * 8 + ["rare"] * 2


def test_what_is_slow_to_make_is_kept_where_it_can_be(tmp_path, monkeypatch):
    made = iter(["first", "second", "third"])
    monkeypatch.setattr(vega, "_KEPT_IN", tmp_path / "kept")
    assert [vega._kept("a.js", made.__next__) for _ in range(2)] == ["first", "first"]
    monkeypatch.setattr(vega, "_KEPT_IN", tmp_path / "kept" / "a.js" / "unwritable")
    assert [vega._kept("a.js", made.__next__) for _ in range(2)] == ["second", "third"]
