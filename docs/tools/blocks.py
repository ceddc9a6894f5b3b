"""The fenced code blocks of the README and the manual."""

import re
import shlex
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    page: Path
    line: int
    language: str
    text: str

    def __str__(self) -> str:
        return f"{self.page.name}:{self.line}"

    @property
    def file(self) -> str | None:
        """The name that a comment on its first line gives it."""
        named = re.match(r"# ([\w/-]+\.(?:yaml|py))\b", self.text)
        return named[1] if named else None

    def commands(self) -> list[tuple[list[str], list[str]]]:
        """Each command's words, and the lines that a `console` block shows it printing."""
        found: list[tuple[list[str], list[str]]] = []
        for line in filter(str.strip, self.text.replace("\\\n", " ").splitlines()):
            if self.language == "console" and not line.startswith("$ "):
                found[-1][1].append(line)
            elif words := shlex.split(line.removeprefix("$ "), comments=True):
                found.append((words, []))
        return found


def blocks_of(page: Path) -> list[Block]:
    text = page.read_text("utf-8")
    return [
        Block(page, text.count("\n", 0, match.start()) + 1, match[2], textwrap.dedent(match[3]))
        for match in FENCED.finditer(text)
    ]


GUIDES = [page for page in PAGES if any(b.language == "console" for b in blocks_of(page))]
"""The pages that can be followed from top to bottom in an empty folder."""
