"""The site builds strictly and offline, and its reference is whole."""

import re
import socket
import tomllib
from html import unescape

import pytest
import typer
from mkdocs.commands.build import build
from mkdocs.config import load_config
from ruamel.yaml import YAML

import manyways
from docs.tools.blocks import PAGES, ROOT
from manyways.api.figure_plan import kinds
from manyways.cli.commands import app
from manyways.space.catalog import TESTS, registered, registered_function


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket.socket, "connect", lambda *_: pytest.fail("It used the network."))
        build(load_config(str(ROOT / "mkdocs.yml"), site_dir=str(folder), strict=True))
    return {p.relative_to(folder).as_posix(): p.read_text("utf-8") for p in folder.rglob("*.html")}


def rows_under(html, heading):
    """The text of the table rows between this heading and the next, by their first cell."""
    section = re.split(rf"<h\d[^>]*>(?:<code>)?{re.escape(heading)}<", html)[1]
    rows = re.findall(r"<tr>(.*?)</tr>", re.split(r"<h\d", section)[0], re.DOTALL)
    cells = [re.findall(r"<td.*?>(.*?)</td>", row, re.DOTALL) for row in rows]
    texts = [[unescape(re.sub("<.*?>", "", cell)) for cell in row] for row in cells if row]
    return {first: rest for first, *rest in texts}


def test_pages_load_nothing_remote_and_show_no_markup(site):
    for name, html in site.items():
        assert not re.findall(r"<(?:script|link|img|iframe)\b[^>]*=\"(?:https?:)?//", html), name
        prose = re.sub(r"<pre.*?</pre>", "", html, flags=re.DOTALL)
        assert not re.findall(r".*(?:\\\||\|-{2}|```).*", prose), name
        # A list with no blank line before it stays in the paragraph.
        assert not re.findall(r"<p>(?:(?!</p>).)*\n- ", prose, re.DOTALL), name


def test_the_reference_has_every_option(site):
    for name in registered():
        page = site[f"reference/{'tests' if name.startswith(TESTS) else 'steps'}.html"]
        assert list(rows_under(page, name)) == list(registered_function(name).options)
    page = site["reference/figures.html"]
    for kind, options in kinds().items():
        listed = rows_under(page, "Options of every kind") | rows_under(page, kind)
        assert listed.keys() == options.keys()
    for name, command in typer.main.get_command(app).commands.items():
        rows = rows_under(site["reference/commands.html"], f"manyways {name}")
        assert len(rows) == len(command.params)
    for name in manyways.__all__:
        assert f"<code>{name}</code><a" in site["reference/python.html"]


def test_the_reference_words_types_and_defaults(site):
    shared = rows_under(site["reference/figures.html"], "Options of every kind")
    assert shared["font_pt"][0] == "number ≥ 6 and ≤ 14"
    assert shared["formats"][:2] == ["list of (png or svg or pdf)", '["png"]']
    assert shared["caption"][:2] == ["true or false", "true"]
    assert rows_under(site["reference/steps.html"], "table.read")["path"][:2] == [
        "path",
        "required",
    ]
    flags = rows_under(site["reference/commands.html"], "manyways run")
    assert flags["--out DIR"][0] == "results/<spec name>"


def test_the_readme_links_every_page_and_nothing_else(site):
    links = re.findall(r"\]\((?!https?:)(.*?)\)", PAGES[0].read_text("utf-8"))
    for file, _, anchor in (link.partition("#") for link in links):
        assert (ROOT / file).exists()
        assert not anchor or f'id="{anchor}"' in site[f"{(ROOT / file).stem}.html"]
    assert {ROOT / link for link in links} >= set(PAGES[1:])


def test_the_citation_agrees_with_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    citation = YAML().load(ROOT / "CITATION.cff")
    assert (citation["version"], citation["license"]) == (project["version"], project["license"])
