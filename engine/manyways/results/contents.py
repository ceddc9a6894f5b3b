"""Put a finished run's tables and record together."""

from collections.abc import Mapping

from manyways.execution.executor import Work
from manyways.execution.plan import Plan
from manyways.execution.store import Store
from manyways.results.estimates import results_table, terms_table
from manyways.results.folder import Contents
from manyways.results.influence import influence_table
from manyways.results.joint import adjusted_p_values, inference_table, null_band_table
from manyways.results.notes import notes_table
from manyways.results.record import decision_names, describe_run
from manyways.results.sensitivity import sensitivity_tables


def contents_of(plan: Plan, store: Store, work: Work, only: Mapping[str, list[str]]) -> Contents:
    fits = [work.fits[universe.fit.key] for universe in plan.universes if universe.fit]
    decisions = decision_names(plan.spec)
    separate = [name for name in decisions if plan.spec.decisions.by_name[name].separate]
    results = results_table(plan.universes, work.curves, decisions, adjusted_p_values(work.tests))
    record = describe_run(plan, work, only)
    tables = {
        "results": results,
        "terms": terms_table(plan.universes, fits),
        "inference": inference_table(work.tests, separate),
        "null_band": null_band_table(work.tests, separate),
        "influence": influence_table(work.curves),
        **sensitivity_tables(results, record),
        "notes": notes_table(plan, store, work, fits, results, decisions),
    }
    return Contents(tables, record)
