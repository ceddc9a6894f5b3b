"""Plan some of a finished run's universes again, from the very spec and data that it had."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from manyways.api.results import Results
from manyways.errors import DataError
from manyways.execution.code import code_digest
from manyways.execution.plan import Plan
from manyways.results.folder import as_stored
from manyways.results.record import describe_inputs
from manyways.space.grid import universe_id
from manyways.space.spec import Spec

_COMPUTING = ("seed", "decisions", "fix", "exclude", "steps", "analyses")


def place_of(results: Results, what: str) -> Path:
    """Where the run had its `spec`, `data` or `cache`."""
    return results.folder.resolve() / results.record["paths"][what]


def choices_of(results: Results, row: Mapping[str, Any]) -> dict[str, str]:
    """The options of one row of the results."""
    names = (decision["name"] for decision in results.record["decisions"])
    choices = {name: row[name] for name in names if row[name] is not None}
    if universe_id(choices) != row["universe"]:
        raise DataError(f"The options stored for universe {row['universe']} are not its own.")
    return choices


def plan_again(
    results: Results,
    picked: Mapping[str, Sequence[dict[str, str]]],
    cache: Path,
    *,
    spec: str | PathLike[str] | None,
    data: str | PathLike[str] | None,
    tables: Mapping[str, Any] | None,
    audit: bool = False,
) -> Plan:
    """`spec` and `data` are given where they have moved. Any change in them is refused."""
    path = place_of(results, "spec") if spec is None else Path(spec)
    if not path.is_file():
        raise DataError(f"The spec {path} does not exist. Name it with --spec.")
    if absent := results.record["frames"].keys() - (tables or {}).keys():
        cause = f'The run was given a frame for "{min(absent)}". Pass it as `tables`, from Python.'
        raise DataError(cause)
    plan = Plan(
        _same_spec(path, results.record),
        data=place_of(results, "data").resolve() if data is None else Path(data),
        cache=cache,
        tables=tables or {},
        sample=None,
        picked=picked,
        audit=audit,
    )
    _check_inputs(plan, results.record)
    return plan


def _same_spec(path: Path, record: dict[str, Any]) -> Spec:
    spec = Spec(path, record["only"])
    now = as_stored(spec.as_plain())
    then = record["spec"]
    changed = [key for key in _COMPUTING if now.get(key) != then.get(key)]
    # A step's default input is the one above it.
    for key in changed + ["steps"] * ([*now.get("steps", ())] != [*then.get("steps", ())]):
        raise DataError(f"`{key}` in {spec.path} has changed since the run. Run it again first.")
    for recipe in as_stored(spec.recipes_as_plain()):
        if recipe not in record["recipes"]:
            raise DataError(
                f"{recipe['file']} has changed since the run. Run the spec again first."
            )
    return spec


def _check_inputs(plan: Plan, record: dict[str, Any]) -> None:
    code = {function.name: code_digest(function) for function in plan.functions if function.file}
    # The same data may be reached by another path, so files are known by their content.
    known = set(record["inputs"].values())
    changed = [name for name, hashed in describe_inputs(plan).items() if hashed not in known]
    for now, then in ((code, record["code"]), (plan.given_digests, record["frames"])):
        changed += [name for name in now if now[name] != then.get(name)]
    if changed:
        raise DataError(f"{changed[0]} is not as it was in the run. Run the spec again first.")
