"""Every file of the manuscript, from a result folder's content."""

import polars as pl

from manyways_outputs.manuscript import coefficients, flow, latex, markdown, methods, summary, word
from manyways_outputs.runs import Run


def make(run: Run) -> dict[str, bytes | pl.DataFrame]:
    """By path. A CSV file is given as a frame, for the caller to encode as it does its own."""
    if "methods" not in run.record:
        raise ValueError("run.json does not record the methods. Run the spec again.")
    prose = methods.make(run)
    files: dict[str, bytes | pl.DataFrame] = {
        "methods.md": markdown.render(prose),
        "methods.tex": latex.render(prose),
        "methods.docx": word.render(prose),
    }
    for name, module in (("summary", summary), ("coefficients", coefficients), ("flow", flow)):
        files[f"{name}.csv"], blocks = module.make(run)
        files[f"{name}.tex"], files[f"{name}.docx"] = latex.render(blocks), word.render(blocks)
    return {f"manuscript/{name}": content for name, content in files.items()}
