"""The manuscript's tables of results that make no curve, as `page/printed.js` sets them."""

from typing import Any

from manyways_outputs.manuscript import summary, tests
from manyways_outputs.manuscript.blocks import Table, Text, spans
from manyways_outputs.manuscript.tested import tested_in
from manyways_outputs.runs import Run


def printed_tables(run: Run) -> list[dict[str, Any]]:
    """Those of tests, and one of the other effects that have a single universe."""
    # An unfinished run has no manuscript, since its tables would pass for final.
    if "methods" not in run.record or run.record["unfinished"]:
        return []
    tested = list(tested_in(run))
    return [*map(_described, [*tests.tables(run, tested), *summary.other_effects(run, tested)])]


def _described(table: Table) -> dict[str, Any]:
    return {
        "title": table.title,
        "header": [*map(_styled, table.header)],
        "groups": [
            {"heading": _styled(group.heading), "rows": [[*map(_styled, r)] for r in group.rows]}
            for group in table.groups
        ],
        "note": _styled(table.note),
        "worded": list(table.worded),
    }


def _styled(text: Text) -> list[tuple[str, str]]:
    return [(span.text, span.style) for span in spans(text)]
