"""Put a finished run's tables and record together."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from manyways.errors import DataError
from manyways.execution.executor import Work
from manyways.execution.plan import Plan
from manyways.execution.store import Store
from manyways.results import step_files
from manyways.results.estimates import results_table, terms_table
from manyways.results.flow import flow_table
from manyways.results.folder import Contents
from manyways.results.influence import influence_table
from manyways.results.joint import adjusted_p_values, inference_table, null_band_table
from manyways.results.notes import notes_table
from manyways.results.quality import quality_of
from manyways.results.record import decision_names, describe_run
from manyways.results.sensitivity import sensitivity_tables


def contents_of(
    plan: Plan,
    store: Store,
    work: Work,
    only: Mapping[str, list[str]],
    figures: list[dict[str, Any]],
) -> Contents:
    """An export or a figure whose step failed is not made, and the record's `unmade` says why."""
    fits = [work.fits[universe.fit.key] for universe in plan.universes if universe.fit]
    decisions = decision_names(plan.spec)
    separate = [name for name in decisions if plan.spec.decisions.by_name[name].separate]
    results = results_table(plan.universes, work.curves, decisions, adjusted_p_values(work.tests))
    record: dict[str, Any] = describe_run(plan, work, only) | {
        "figures": [],
        "exports": [],
        "unmade": {},
    }
    for test in work.tests:
        if any(task.key in work.passing for task in test.tasks):
            record["unmade"][f"the joint test of {test.curve.analysis.name}"] = test.failure
    files = dict(_step_files(plan, work, figures, record))
    record["quality"], of_quality = quality_of(plan, work)
    tables = {
        "results": results,
        "terms": terms_table(plan.universes, fits),
        "inference": inference_table(work.tests, separate),
        "null_band": null_band_table(work.tests, separate),
        "influence": influence_table(work.curves),
        **sensitivity_tables(results, record),
        "flow": flow_table(plan, store, work, separate),
        "notes": notes_table(plan, store, work, fits, results, decisions),
    }
    return Contents(tables, record, files | of_quality)


def _step_files(
    plan: Plan, work: Work, figures: list[dict[str, Any]], record: dict[str, Any]
) -> Iterator[tuple[str, pl.DataFrame]]:
    for section, entries in (
        ("exports", step_files.describe_exports(plan.wanted)),
        ("figures", figures),
    ):
        for entry in entries:
            if (index := entry.pop("wanted", None)) is not None:
                try:
                    if section == "exports":
                        frame = step_files.export_frame(plan.wanted[index], work)
                        is_text = not entry["file"].endswith(".parquet")
                        yield entry["file"], step_files.as_text_table(frame) if is_text else frame
                    else:
                        frame, entry["variants"] = step_files.figure_frame(
                            plan.wanted[index],
                            work,
                            entry["options"],
                            entry.pop("every_column", False),
                        )
                        yield entry["table"], frame
                except DataError as error:
                    record["unmade"][entry.get("file") or f"figures/{entry['name']}"] = error.cause
                    continue
            record[section].append(entry)
