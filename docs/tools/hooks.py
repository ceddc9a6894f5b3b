"""What MkDocs calls while it builds the site."""

import re
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from reference import pages


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path, text in pages().items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_content(html: str, **_: Any) -> str:
    """GitHub needs a bar escaped in a table's code, where Python-Markdown prints the backslash."""
    return re.sub(r"<table.*?</table>", lambda t: t[0].replace(r"\|", "|"), html, flags=re.DOTALL)
