"""report.html shows the figures, from its own copies or the files. All data are simulated."""

import pytest

import manyways
from manyways_outputs.explorer import pictures

pytestmark = pytest.mark.slow

SPEC = """
steps: {data: {use: table.read, path: data.csv}}
analyses: {main: {formula: y ~ time, effect: time}}
figures:
  "<b>α #1": {kind: lines, from: data, column: y, width_mm: 70, formats: [pdf, png]}
  vector: {kind: volcano, formats: [svg]}
  lost: {kind: lines, from: data, column: y, formats: [svg]}
  broken: {kind: lines, from: data, column: nothing}
"""


def widths_in(page):
    return page.locator("#figures img").evaluate_all(
        "all => Promise.all(all.map(each => each.decode().then(() => each.naturalWidth)))"
    )


def test_every_figure_is_shown_or_accounted_for(browser, tmp_path, monkeypatch):
    (tmp_path / "data.csv").write_text(
        "time,y\n" + "".join(f"{t},{t * 7 % 5}\n" for t in range(12))
    )
    (tmp_path / "spec.yaml").write_text(SPEC, encoding="utf-8")
    with pytest.warns(UserWarning, match="figures/broken"):
        results = manyways.run(tmp_path / "spec.yaml", out=tmp_path / "out", jobs=1)
    (results.folder / "figures" / "lost.svg").unlink()
    mailed = (results.folder / "report.html").rename(tmp_path / "mailed.html")
    monkeypatch.setattr(pictures, "MOST_BYTES", 1000)
    results.save_documents()
    context, requests = browser.new_context(offline=True), []
    context.on("request", lambda request: requests.append(request.url))
    page = context.new_page()
    page.goto((results.folder / "report.html").as_uri())
    page.wait_for_selector("#chart[aria-busy=false]")
    assert len(requests) == 1 and "figures/broken" in page.text_content("#warnings")

    page.get_by_role("button", name="Show 3 figures").click()
    page.get_by_text("figures/lost.svg is not beside this page").wait_for()
    assert "holds no copy of 3 of 3 figures" in page.text_content("#figures")
    # 70 mm at 600 dpi, and 180 mm at a screen's 96.
    assert widths_in(page) == pytest.approx([1654, 680], abs=5)
    assert page.locator("#figures b").all_text_contents() == results.figure_names[:3]
    links = page.locator("#figures a").evaluate_all("all => all.map(each => each.href)")
    files = {file.as_uri() for file in (results.folder / "figures").iterdir()}
    assert set(links) == files | {(results.folder / "figures" / "lost.svg").as_uri()}
    assert set(requests[1:]) <= set(links)

    requests.clear()
    page.goto(mailed.as_uri())
    page.get_by_role("button", name="Show 3 figures").click()
    page.wait_for_selector("#figures img")
    assert widths_in(page) == pytest.approx([mm / 25.4 * 150 for mm in (70, 180, 180)], abs=5)
    assert [url for url in requests if not url.startswith("data:")] == [mailed.as_uri()]
    context.close()
