"""What report.html costs to make, and how soon Chromium opens and filters it, on simulated runs."""

import math
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from playwright.sync_api import Browser, sync_playwright

import manyways
from manyways.api.figure_inputs import curve_of
from manyways.results import folder
from manyways_outputs.explorer.files import make
from manyways_outputs.runs import Run

# The number of options of each decision.
GRIDS = [(4, 4, 3, 2, 2, 2, 2), (5, 5, 5, 5, 4, 2, 2, 2), (10, 10, 10, 10, 5, 5, 2, 2)]
TERMS = ("(Intercept)", "x", "a", "b", "x:a", "x:b")
REPEATS = 5
# From a click until the frame after the drawing.
TIMED_CLICK = """async (button) => {
  const [chart, start] = [document.getElementById("chart"), performance.now()];
  button.click();
  do await new Promise(requestAnimationFrame); while (chart.ariaBusy === "true");
  await new Promise(setTimeout);
  return performance.now() - start;
}"""


def simulated_run(sizes: tuple[int, ...]) -> Run:
    """A real run of one universe, with a grid of random results in place of its own."""
    rng, count = np.random.default_rng(0), math.prod(sizes)
    with tempfile.TemporaryDirectory() as temporary:
        spec, out = Path(temporary, "spec.yaml"), Path(temporary, "out")
        spec.write_text(
            "version: 1\ntitle: Simulated results\n"
            "steps: {trials: {use: table.read, path: trials.csv}}\n"
            "analyses: {slope: {formula: y ~ x, effect: x, inference: {method: none}}}\n"
        )
        pl.DataFrame(rng.normal(size=(30, 2)), ["x", "y"]).write_csv(spec.with_name("trials.csv"))
        manyways.run(spec, out=out, jobs=1, figures=False)
        contents = folder.read(out)
    tables, record = contents.tables, contents.record
    estimate, labels = rng.normal(0.1, 0.03, count), {}
    for at, places in enumerate(np.unravel_index(np.arange(count), sizes)):
        name = f"Decision {at}, under a rather lengthy name"
        options = [f"Option {n}, with a label of forty letters." for n in range(sizes[at])]
        described = {"name": name, "label": name, "options": options}
        record["decisions"].append(described | {"separate": False, "subset_of": None})
        tables["notes"] = tables["notes"].with_columns(pl.lit(None, pl.String).alias(name))
        labels[name] = pl.Series(options).gather(places)
        estimate += rng.normal(0, 0.15 / (at + 1), sizes[at])[places]
    ids = pl.Series([f"{n:016x}" for n in rng.integers(2**63, size=count).tolist()])
    error = rng.uniform(0.04, 0.08, count)
    tables["results"] = tables["results"][[0] * count].with_columns(
        **labels,
        universe=ids,
        estimate=estimate,
        std_error=error,
        statistic=estimate / error,
        p_value=np.vectorize(math.erfc)(abs(estimate / error) / math.sqrt(2)),
        conf_low=estimate - 1.96 * error,
        conf_high=estimate + 1.96 * error,
    )
    rows = count * len(TERMS)
    tables["terms"] = tables["terms"][[0] * rows].with_columns(
        **{name: rng.random(rows) for name in ("estimate", "std_error", "statistic", "p_value")},
        universe=ids.gather(np.arange(rows) // len(TERMS)),
        term=pl.Series(TERMS).gather(np.arange(rows) % len(TERMS)),
    )
    record["curves"][0] |= {"universes": count, "run": count, "registered": ids[count // 3]}
    return Run(record, tables, [curve_of(contents, record["curves"][0])])


def in_browser(browser: Browser, path: Path) -> tuple[float, float, float]:
    """Milliseconds to open it, and the median to filter it and to take that filter off again."""
    with browser.new_context(offline=True, viewport={"width": 1400, "height": 900}) as context:
        page = context.new_page()
        page.goto(path.as_uri())
        page.wait_for_selector("#chart[aria-busy=false]")
        opened = page.evaluate("performance.now()")
        button = page.locator(".option button").first
        clicks = [button.evaluate(TIMED_CLICK) for _ in range(2 * REPEATS)]
    return opened, float(np.median(clicks[::2])), float(np.median(clicks[1::2]))


def main() -> None:
    make(simulated_run((2,)))  # The first page of an installation also bundles Vega.
    print(
        "| Universes | CPU time to make | Size | Open | Filter | Reset |\n|--:|--:|--:|--:|--:|--:|"
    )
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as temporary:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        path = Path(temporary, "report.html")
        for sizes in GRIDS:
            run = simulated_run(sizes)
            started = time.process_time()
            page = make(run)[path.name]
            seconds = time.process_time() - started
            path.write_bytes(page)
            waits = " | ".join(f"{wait / 1000:.2f} s" for wait in in_browser(browser, path))
            print(
                f"| {math.prod(sizes):,} | {seconds:.2f} s | {len(page) / 1e6:.1f} MB | {waits} |"
            )


if __name__ == "__main__":
    main()
