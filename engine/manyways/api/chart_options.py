"""Check the options that Python code gives a figure, as those in a spec are checked."""

from typing import Any

from manyways.api.figure_checks import label_fault
from manyways.api.figure_plan import kinds
from manyways.errors import ManywaysError, suggest
from manyways_outputs.curves import DecisionRow


def check_chart_options(record: dict[str, Any], kind: str, options: dict[str, Any]) -> None:
    """Raise a `ManywaysError` for the first option that is unknown, wrong or names nothing."""
    from pydantic import TypeAdapter, ValidationError

    for name in options:
        if name not in (valid := kinds()[kind]):
            cause = f'A figure of kind "{kind}" has no option "{name}".'
            raise ManywaysError(f"{cause} {suggest(name, valid)}")
    checked = {}
    for name, value in options.items():
        try:
            checked[name] = TypeAdapter(kinds()[kind][name].annotation).validate_python(value)
        except ValidationError as error:
            reasons = dict.fromkeys(
                fault["msg"].replace("Input", "it").removeprefix("Value error, ")
                for fault in error.errors()
            )
            raise ManywaysError(f"`{name}` cannot be {value!r}: {', or '.join(reasons)}.") from None
    decisions = [
        DecisionRow(d["name"], d["label"], tuple(d["options"]), d["subset_of"])
        for d in record["decisions"]
    ]
    names = [decision.name for decision in decisions]
    names += dict.fromkeys(d.name.partition(".")[0] for d in decisions if d.subset_of is not None)
    for key, allowed in (("sort", ["estimate", *names]), ("group", names)):
        given = checked.get(key) or ()
        for name in [given] if isinstance(given, str) else given:
            if name not in allowed:
                raise ManywaysError(f'There is no decision "{name}". {suggest(name, allowed)}')
    questions = [curve[key] for curve in record["curves"] for key in ("analysis", "effect")]
    if fault := label_fault(checked.get("labels", {}), decisions, questions):
        raise ManywaysError(fault[1])
