"""The explorer's one file."""

from importlib import resources

from manyways_outputs.explorer import FILES
from manyways_outputs.explorer.assembly import assembled
from manyways_outputs.explorer.content import content_of
from manyways_outputs.explorer.vega import bundle
from manyways_outputs.runs import Run

_SCRIPTS = (
    "selection",
    "marks",
    "chart",
    "summary",
    "details",
    "csv",
    "sections",
    "printed",
    "figures",
    "main",
)


def make(run: Run) -> dict[str, bytes]:
    folder = resources.files(__package__) / "page"
    title = run.record["title"] or "Multiverse analysis"
    return {FILES[0]: assembled(folder, _SCRIPTS, title, content_of(run), vega=bundle())}
