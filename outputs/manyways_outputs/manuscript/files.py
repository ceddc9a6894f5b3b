"""Every file of the manuscript, from a result folder's content."""

from collections.abc import Sequence

import polars as pl

from manyways_outputs.manuscript import (
    coefficients,
    flow,
    latex,
    markdown,
    methods,
    summary,
    tests,
    word,
)
from manyways_outputs.manuscript.blocks import Block
from manyways_outputs.runs import Run

_TABLES = {"summary": summary, "coefficients": coefficients, "tests": tests, "flow": flow}
_WRITERS = {"md": markdown, "tex": latex, "docx": word}


def make(run: Run) -> dict[str, bytes | pl.DataFrame]:
    """By path. A CSV file is given as a frame, for the caller to encode as it does its own."""
    if "methods" not in run.record:
        raise ValueError("run.json does not record the methods. Run the spec again.")
    documents: dict[str, Sequence[Block]] = {"methods": methods.make(run)}
    files: dict[str, bytes | pl.DataFrame] = {}
    for name, module in _TABLES.items():
        files[f"{name}.csv"], documents[name] = module.make(run)
    for name, blocks in documents.items():
        files |= {f"{name}.{ending}": writer.render(blocks) for ending, writer in _WRITERS.items()}
    return {f"manuscript/{name}": content for name, content in files.items()}
