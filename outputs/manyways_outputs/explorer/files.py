"""Put the page together: its markup, style, scripts and data in one file."""

import base64
import hashlib
import html
from importlib import resources
from string import Template

from manyways_outputs.explorer import FILES
from manyways_outputs.explorer.content import content_of
from manyways_outputs.explorer.packing import pack
from manyways_outputs.explorer.vega import bundle
from manyways_outputs.runs import Run
from manyways_outputs.style import COLOURS, FONT, INK, MUTED_INK, ROW_SHADE

# They share one scope, in this order.
_SCRIPTS = (
    "tables", "numbers", "elements", "selection", "marks", "chart", "summary", "details", "csv",
    "sections", "main",
)  # fmt: skip


def make(run: Run) -> dict[str, bytes]:
    """Users' text travels in the packed data, where no character can end an element."""
    own = "\n".join(_source(f"{name}.js") for name in _SCRIPTS)
    vega, script = bundle(), f'(() => {{\n"use strict";\n{own}}})();'
    look = {"font": FONT, "ink": INK, "muted": MUTED_INK, "shade": ROW_SHADE}
    look |= {verdict.name.lower(): colour for verdict, colour in COLOURS.items()}
    page = Template(_source("page.html")).substitute(
        title=html.escape(run.record["title"] or "Multiverse analysis"),
        hashes=" ".join(map(_allowed, (vega, script))),
        look=" ".join(f"--{name}: {value};" for name, value in look.items()),
        style=_source("page.css"),
        data=base64.b64encode(pack(content_of(run))).decode(),
        vega=vega,
        script=script,
    )
    return {FILES[0]: page.encode()}


def _source(name: str) -> str:
    return (resources.files(__package__) / "page" / name).read_text(encoding="utf-8")


def _allowed(script: str) -> str:
    """How the Content-Security-Policy names a script."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
