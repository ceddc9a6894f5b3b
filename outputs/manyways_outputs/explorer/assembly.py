"""Put a page together: its markup, style, scripts and data in one file."""

import base64
import hashlib
import html
from collections.abc import Sequence
from importlib import resources
from importlib.resources.abc import Traversable
from string import Template
from typing import Any

from manyways_outputs.explorer.packing import pack
from manyways_outputs.style import COLOURS, FONT, INK, MUTED_INK, ROW_SHADE

_SHARED = resources.files(__package__) / "page"
_SHARED_SCRIPTS = ("tables", "numbers", "elements")


def assembled(
    folder: Traversable, scripts: Sequence[str], title: str, content: Any, **libraries: str
) -> bytes:
    """Fill in the `page.html` of `folder`. Its `scripts` share one scope with the shared ones.

    Users' text travels in the packed data, where no character can end an element.
    """
    sources = [_source(_SHARED, f"{name}.js") for name in _SHARED_SCRIPTS]
    own = "\n".join(sources + [_source(folder, f"{name}.js") for name in scripts])
    script = f'(() => {{\n"use strict";\n{own}}})();'
    look = {"font": FONT, "ink": INK, "muted": MUTED_INK, "shade": ROW_SHADE}
    look |= {verdict.name.lower(): colour for verdict, colour in COLOURS.items()}
    page = Template(_source(folder, "page.html")).substitute(
        libraries,
        title=html.escape(title),
        hashes=" ".join(map(_allowed, (*libraries.values(), script))),
        look=" ".join(f"--{name}: {value};" for name, value in look.items()),
        style=_source(_SHARED, "base.css") + _source(folder, "page.css"),
        data=base64.b64encode(pack(content)).decode(),
        script=script,
    )
    return page.encode()


def _source(folder: Traversable, name: str) -> str:
    return (folder / name).read_text(encoding="utf-8")


def _allowed(script: str) -> str:
    """How the Content-Security-Policy names a script."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"
