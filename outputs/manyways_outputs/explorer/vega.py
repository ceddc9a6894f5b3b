"""Vega's JavaScript and the charts' specs. They take seconds to make, so are kept like bytecode."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

_HERE = Path(__file__).parent
_KEPT_IN = _HERE / "__pycache__"


@cache
def bundle() -> str:
    """A script that defines `vegaEmbed`."""

    def bundled() -> str:
        import vl_convert

        # Browsers hash a script after they have unified its line ends.
        return vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;").replace("\r\n", "\n")

    return _kept(f"vega-{metadata.version('vl-convert-python')}.js", bundled)


@cache
def views() -> dict[str, Any]:
    def drawn() -> str:
        from manyways_outputs.explorer.views import curve_view, panel_view

        return json.dumps({"curve": curve_view(), "panel": panel_view()})

    code = (_HERE / "views.py").read_bytes() + (_HERE.parent / "style.py").read_bytes()
    name = f"views-{metadata.version('altair')}-{hashlib.sha256(code).hexdigest()[:16]}.json"
    return json.loads(_kept(name, drawn))


def _kept(name: str, make: Callable[[], str]) -> str:
    """In a read-only installation, each process makes it again."""
    path = _KEPT_IN / name
    with suppress(OSError, UnicodeError):
        if text := path.read_text(encoding="utf-8"):
            return text
    text = make()
    with suppress(OSError):
        _KEPT_IN.mkdir(exist_ok=True)
        staged = path.with_suffix(f".{os.getpid()}")
        staged.write_text(text, encoding="utf-8")
        staged.replace(path)
    return text
