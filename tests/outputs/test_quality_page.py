"""quality.html, driven in a browser that has no network. All findings are made up."""

import numpy as np
import polars as pl
import pytest

from manyways_outputs.quality import findings
from manyways_outputs.quality.page import make

pytestmark = pytest.mark.slow

HOSTILE = ["</script>", "<!--", "<img src=x onerror=alert(1)>", "__proto__", 'a&b="$c"#%', "*"]

RATINGS = ("high_amplitude", "variable_times", "variable_channels", "bad_channels")
PLACES = {"Fz": (0, 0.5), "T7": (-1, 0), "Cz": (0, 0), "T8": (1, 0), "Pz": (0, -0.5)}
XS, YS = ([float(place[axis]) for place in PLACES.values()] for axis in (0, 1))


@pytest.fixture
def read(browser, tmp_path):
    """Opens a page. The test fails if it then logs an error or asks for anything."""
    context = browser.new_context(offline=True, viewport={"width": 1400, "height": 900})
    complaints, requests, path = [], [], tmp_path / "quality.html"
    context.on("request", lambda request: requests.append(request.url))

    def opened(described, tables, address="", title="Made up"):
        path.write_bytes(make(title, described, tables))
        page = context.new_page()
        page.on("console", lambda m: m.type == "error" and complaints.append(m.text))
        page.on("pageerror", complaints.append)
        page.goto(path.as_uri() + address)
        page.wait_for_selector("main:not([hidden]), #warnings p", state="attached")
        return page

    yield opened
    context.close()
    assert complaints == []
    assert {url.partition("#")[0] for url in requests} == {path.as_uri()}


def cells(page, selector):
    texts = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator(f"{selector} tbody tr").evaluate_all(texts)


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def table(*findings):
    """From (stage, recording, columns) triples, stacked as the engine stacks them."""
    frames = (pl.DataFrame(own).with_columns(stage=s, recording=r) for s, r, own in findings)
    return pl.concat(frames, how="diagonal_relaxed")


def channels(*bad):
    names = [*PLACES, "EOG"]
    return {
        "channel": names,
        "x": [*XS, None],
        "y": [*YS, None],
        "bad": [name in bad for name in names],
        "reason": ["correlation" if name in bad else None for name in names],
        "correlation": 0.25,
    }


def rating(amplitude, left_out=False):
    shares = dict(zip(RATINGS, ([amplitude], 0.05, 0.1, 0.0), strict=True))
    limits = {f"{name}_limit": 0.2 for name in RATINGS}
    return shares | limits | {"passed": amplitude <= 0.2, "left_out": left_out}


def spectrum(when, peak):
    power = [20.0 if hertz == peak else 0.0 for hertz in np.arange(1, 121) / 2]
    return {"when": when, "resolution": 0.5, "power": [power]}


def trials(given, **lost):
    return {"reason": [*lost] or [None], "given": given, "lost": [*lost.values()] or [0]}


def outline(recordings, steps=("clean",), decisions=None, branches=None):
    return {
        "keys": [*dict.fromkeys(key for each in recordings for key in each)],
        "decisions": decisions or {},
        "stages": [{"step": step, "use": f"eeg.{step}"} for step in steps],
        "branches": [
            {"choices": choices, "registered": registered, "stages": stages}
            for choices, registered, stages in branches or [({}, True, [*range(len(steps))])]
        ],
        "recordings": recordings,
    }


@pytest.fixture
def planted():
    """Subject 2 fails its rating but stays, 3 is left out by it, and 10 is lost before it."""
    described = outline(
        [{"subject": label} for label in ("10", "1", "2", "3")],
        ("bads", "ica", "rate", "epochs", "reject", "reject"),
        {"limit": "Limit"},
        [({"limit": "75"}, False, [0, 1, 2, 3, 4]), ({"limit": "150"}, True, [0, 1, 2, 3, 5])],
    )
    components = {
        "component": [0, 1, 2],
        "variance": [0.5, 0.25, 0.125],
        "removed": [True, False, True],
        "reason": ["ICLabel", None, "EOG"],
        "label": ["eye", "brain", None],
        "weights": [[3 * y for y in YS], None, XS],
        "x": [XS, None, XS],
        "y": [YS, None, YS],
    }
    rejections = {
        "trial": [3, 3, 40],
        "channel": ["Fz", "Cz", "Fz"],
        "action": ["dropped", "dropped", "masked"],
        "reason": "amplitude",
        "value": [180.0, 160.0, 170.0],
        "limit": 150.0,
    }
    bad = [(), ("Fz", "T8"), ("Cz",), ("Fz", "Cz", "Pz", "EOG")]
    return described, {
        "channels": table(*((0, at, channels(*names)) for at, names in enumerate(bad))),
        "components": table((1, 1, components)),
        "lost": table((1, 0, {"reason": ["Too short."]})),
        "ratings": table((2, 1, rating(0.1)), (2, 2, rating(0.4)), (2, 3, rating(0.5, True))),
        "trials": table(
            (3, 1, trials(100, edge=2)),
            (3, 2, trials(100)),
            (4, 1, trials(98, amplitude=30)),
            (4, 2, trials(100, amplitude=18)),
            (5, 1, trials(98, amplitude=5, jump=3)),
            (5, 2, trials(100)),
        ),
        "rejections": table((4, 1, rejections), (5, 1, rejections)),
        "spectra": table(
            (0, 1, spectrum("before", 50)),
            (0, 1, spectrum("after", 30)),
            (1, 1, spectrum("before", 30)),
            (1, 1, spectrum("after", 10)),
        ),
    }


def test_the_overview_opens_on_the_registered_branch_and_follows_the_menu(read, planted):
    page = read(*planted)
    assert texts(page, "#summary .figure") == ["2", "2", "1.5", "2", "5.0%"]
    others, none = ["5.0%", "10.0%", "0.0%"], ["–"] * 3
    assert cells(page, "#recordings") == [
        ["subject 10", "lost", "0", "–", "–", *none, *none],
        ["subject 3", "left out", "4", "–", "50.0%", *others, *none],
        ["subject 2", "failed rating, kept", "1", "–", "40.0%", *others, "100", "0", "0.0%"],
        ["subject 1", "kept", "2", "2", "10.0%", *others, "90", "10", "10.0%"],
    ]
    assert texts(page, "#recordings .over") == ["50.0%", "40.0%"]
    assert texts(page, "#panels .warning") == ["Lost at step ica: Too short."]
    assert [[*row[:2], *row[-2:]] for row in cells(page, "#branches")] == [
        ["1 (registered)", "150", "190", "5.0%"],
        ["2", "75", "150", "25.0%"],
    ]

    page.get_by_label("Limit", exact=True).select_option("75")
    page.locator("#recordings").get_by_role("button", name="subject 1", exact=True).click()
    page.reload()
    page.wait_for_selector("#trials")
    assert texts(page, "#trials-lost .figure") == ["25.0%"]
    assert cells(page, "#trials")[1] == ["reject", "98", "30", "68", "30.6%", "amplitude (30)"]


def test_the_pictures_put_things_where_they_are(read, planted):
    page = read(*planted, "#subject=1&limit=150")
    assert cells(page, "#channels") == [[name, "correlation", "0.25"] for name in ("Fz", "T8")]
    assert "No position is known for 1 channel." in texts(page, "#channels p")
    circles = "all => all.map(c => [c.cx, c.cy, c.r].map(each => each.baseVal.value))"
    ((x, y, radius),) = page.locator("#channels circle.outline").evaluate_all(circles)
    dots = np.array(page.locator("#channels circle.lost").evaluate_all(circles))[:, :2]
    np.testing.assert_allclose((dots - [x, y]) / radius, [[0, -0.5], [1, 0]], atol=1e-3)

    assert texts(page, ".component figcaption") == ["IC 0 50.0%, eyeICLabel", "IC 2 12.5%EOG"]
    assert "add up to 62.5%" in page.text_content("#components")
    pixels = "all => all.map(c => [...c.getContext('2d').getImageData(0, 0, 64, 64).data])"
    maps = np.reshape(page.locator(".map canvas").evaluate_all(pixels), (2, 64, 64, 4))
    front, right = np.sign(maps[..., 0] - maps[..., 2])
    # A spline through a plane is that plane: orange on one side of zero, and blue on the other.
    assert (front[:30] == 1).all() and (front[34:] == -1).all()
    assert (right[:, 34:] == 1).all() and (right[:, :30] == -1).all()

    bar, limit = (page.locator(".track div").nth(at).bounding_box() for at in (0, 1))
    assert bar["width"] / (limit["x"] - bar["x"]) == pytest.approx(0.1 / 0.2, abs=0.01)

    for when, hertz in (("before", "50"), ("after", "10")):
        path = page.get_attribute(f"path.{when}", "d")
        points = np.array([point.split(",") for point in path[1:].split("L")], float)
        tick = page.locator("#spectra text[text-anchor=middle]").get_by_text(hertz, exact=True)
        assert points[points[:, 1].argmin(), 0] == pytest.approx(float(tick.get_attribute("x")))

    assert cells(page, "#trials") == [
        ["epochs", "100", "2", "98", "2.0%", "edge (2)"],
        ["reject", "98", "8", "90", "8.2%", "amplitude (5), jump (3)"],
    ]
    assert texts(page, "#rejections .channel") == ["Any", "Fz", "Cz"]
    assert texts(page, "#rejections .count") == ["2", "2", "1"]
    page.locator("#rejections path.lost").last.hover()
    assert texts(page, ".readout") == ["Trial 3, Cz dropped: amplitude, 160, limit 150"]


def test_a_subjects_trials_count_once_for_its_blocks(read):
    blocks = [{"subject": "a", "block": block} for block in "123"]
    tables = {
        "lost": table((0, 2, {"reason": ["Empty."]})),
        "trials": table(
            (0, 0, trials(50, edge=1)), (0, 1, trials(50, edge=3)), (1, 3, trials(96, jump=6))
        ),
    }
    page = read(outline([*blocks, {"subject": "a"}], ("epochs", "reject")), tables)
    assert cells(page, "#recordings") == [
        ["subject a, block 3", "lost", "–", "–", "–"],
        *([f"subject a, block {block}", "kept", "90†", "10†", "10.0%†"] for block in "12"),
    ]
    assert texts(page, "#trials-lost .aside") == ["10 of 100 in the recordings kept"]


def test_hostile_labels_stay_text(read):
    joined = " ".join(HOSTILE)
    branches = [(dict.fromkeys(HOSTILE, label), False, [0]) for label in HOSTILE]
    recordings = [{joined: label} for label in HOSTILE]
    described = outline(recordings, [joined], {name: name for name in HOSTILE}, branches)
    bad = {"channel": HOSTILE, "x": 0.0, "y": 0.0, "bad": True, "reason": HOSTILE}
    tables = {"channels": table((0, 2, bad)), "lost": table((0, 2, {"reason": [joined]}))}
    page = read(described, tables, title=joined)
    page.locator("#picker select").first.select_option(index=4)
    page.reload()
    page.wait_for_selector("#channels")
    assert page.title() == f"{joined}: quality control"
    assert texts(page, "#choices") == ["; ".join(f"{name}: {HOSTILE[4]}" for name in HOSTILE)]
    assert texts(page, "#name") == [f"A close look at {joined} {HOSTILE[2]}"]
    assert texts(page, "#panels .warning") == [f"Lost at step {joined}: {joined}"]
    assert cells(page, "#channels") == [[label, label] for label in HOSTILE]
    assert page.locator("img").count() == 0


@pytest.mark.parametrize(
    "columns",
    [
        {"mine": [1.5]},
        {name: ["text"] for name in ("bad", "removed", "passed", "lost", "trial", "resolution")},
    ],
)
def test_a_users_rows_under_our_names_are_listed_and_change_no_figure(read, planted, columns):
    described, tables = planted
    described["branches"][1]["stages"].append(6)
    described["stages"].append({"step": "mine", "use": "steps.py:mine"})
    expected = read(described, tables, "#subject=1&limit=150")
    mine = table((6, 1, columns))
    mixed = {kind: pl.concat([own, mine], how="diagonal_relaxed") for kind, own in tables.items()}
    page = read(described, mixed | {"blinks": mine}, "#subject=1&limit=150")
    for part in ("#summary", "#recordings", "#detail"):
        assert page.inner_html(part) == expected.inner_html(part)
    assert texts(page, "#files a") == [f"quality/{kind}.csv" for kind in sorted([*mixed, "blinks"])]


@pytest.mark.parametrize("value", ["text", [1.5, 2.5], {"a": 1}, float("nan")])
def test_columns_of_another_type_do_not_break_the_page(read, planted, value):
    described, tables = planted
    for kind, own in tables.items():
        tables[kind] = table((0, 0, {name: [value] for name in own.columns}))
    page = read(described, tables)
    assert len(cells(page, "#recordings")) == 4
    assert {"quality/trials.csv", "quality/spectra.csv"} <= {*texts(page, "#files a")}


def test_a_decision_with_the_name_of_a_score_is_not_read_as_one(read):
    choices = {"ransac": "0.75", "correlation": "0.4"}
    described = outline([{"subject": "1"}], decisions=choices, branches=[(choices, True, [0])])
    labels = {"ransac": "0.75", "correlation_": "0.4"}
    page = read(described, {"channels": table((0, 0, labels | channels("Cz")))})
    assert cells(page, "#channels") == [["Cz", "correlation", "0.25"]]


def test_any_table_may_stand_alone_or_be_bare(read, planted):
    described, tables = planted
    for kind in ("channels", "components", "ratings", "trials", "rejections", "spectra"):
        page = read(described, {kind: tables[kind]}, "#subject=1&limit=150")
        assert page.locator(".panel").evaluate_all("all => all.map(each => each.id)") == [kind]
    bare = table((0, 0, {"component": [0], "removed": True}))
    page = read(outline([{}]), {"components": bare})
    assert texts(page, "#components h3") == ["Components removed: 1 of 1"]
    assert "%" not in page.text_content("#components")
    assert texts(read(outline([]), {}), "#about") == ["No step reported on any recording."]


def test_a_study_too_large_says_what_it_leaves_off(read, planted, monkeypatch):
    monkeypatch.setattr(findings, "MOST_WEIGHTS", len(PLACES))
    monkeypatch.setattr(findings, "MOST_REJECTIONS", 3)
    page = read(*planted, "#subject=1&limit=150")
    assert texts(page, ".map") == ["", "This page does not hold its map."]
    assert texts(page, "#rejections .count") == ["2", "2", "1"]
    page.get_by_label("Limit", exact=True).select_option("75")
    assert "too large for this page to hold these 3." in page.text_content("#rejections")
