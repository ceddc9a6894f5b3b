"""Do what a guide says, in the current folder."""

import io
from collections.abc import Iterator
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

from typer.testing import CliRunner

from docs.tools.blocks import Block, blocks_of
from manyways.cli.commands import app


class Output(NamedTuple):
    block: Block
    shown: list[str]
    printed: list[str]


def follow(page: Path) -> Iterator[Output]:
    """Write the named blocks as files, and run the `console` and other `python` ones.

    A `text` block shows what the Python before it printed.
    """
    printed = io.StringIO()
    for block in blocks_of(page):
        if block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "console":
            for words, shown in block.commands():
                yield Output(block, shown, _command(words, shown))
        elif block.language == "python":
            with redirect_stdout(printed := io.StringIO()):
                exec(compile(block.text, str(block), "exec"), {})
        elif block.language == "text":
            yield Output(block, block.text.splitlines(), printed.getvalue().splitlines())


def _command(words: list[str], shown: list[str]) -> list[str]:
    program, *arguments = words
    if program != "manyways":
        raise ValueError(f"Only manyways is run, not {program}. Put that in an `sh` block.")
    if arguments[0] == "run":
        # Starting workers and drawing would take most of the time.
        arguments += ["--jobs", "1", "--no-isolate"]
        arguments += [] if any(line.startswith("Figure") for line in shown) else ["--no-figures"]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"`{' '.join(words)}` failed:\n{result.output}")
    return result.output.replace("\\", "/").splitlines()
