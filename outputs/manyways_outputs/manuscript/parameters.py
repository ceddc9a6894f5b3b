"""Steps and functions in words, with every parameter and the decisions that set it."""

import json
import re
from typing import Any

from manyways_outputs.manuscript import labels
from manyways_outputs.manuscript.blocks import Item, Text, bold, code
from manyways_outputs.manuscript.labels import Described
from manyways_outputs.manuscript.wording import joined, listed, quoted
from manyways_outputs.manuscript.works import Works
from manyways_outputs.runs import Run

_BARE = re.compile(r"[^,\[\]{}]+")


def step_item(run: Run, step: Described, works: Works) -> Item:
    name: Text = bold(step["name"])
    if step.get("given"):
        return Item([name, ": A table that was passed in from Python."])
    if "forms" in step:
        return _as_written(run, step, works)
    if step.get("has_recipe"):
        name = [name, " (the output of the steps named after it)"]
    if not step["functions"] and "value" in step["use"]:
        recipe = step["use"]["value"]
        return Item([name, [": The recipe ", code(recipe), "."] if recipe else ": Skipped."])
    text, lines = functions(run, step, works, "skipped")
    return Item([name, ": ", text], lines)


def _as_written(run: Run, step: Described, works: Works) -> Item:
    """A step that stacks data sets, or differs by a key such as the subject."""
    lines: list[Text] = []
    for chosen, form in step["forms"]:
        where = listed([labels.shown(run, n), " was ", quoted(k)] for n, k in chosen.items())
        lines.append([["Where ", where, ": "] if chosen else "", value(form), "."])
    for function in step["functions"]:
        each = [[code(name), " = ", value(given)] for name, given in function["defaults"].items()]
        defaults = [" Where not given: ", joined(each, "; "), "."] if each else ""
        lines.append([_function(function, works), defaults])
    return Item([bold(step["name"]), ": Declared as follows."], lines)


def functions(run: Run, entry: Described, works: Works, otherwise: str) -> tuple[Text, list[Text]]:
    """What a step or an analysis uses, and a line for each function and parameter that varies."""
    used, use = entry["functions"], entry["use"]
    shared = {
        name: parameter
        for name, parameter in (used[0]["parameters"] if used else {}).items()
        if all(other["parameters"].get(name) == parameter for other in used)
    }
    constant, varying = settings(run, shared)
    if "value" in use:
        return joined([_function(used[0], works), constant]), varying

    def shown(name: str | None) -> Text:
        return otherwise if name is None else code(name)

    by = listed(labels.shown(run, name) for name in use["by"])
    cases = [[_case(run, chosen, use), ": ", shown(name)] for chosen, name in use.get("cases", ())]
    text = ["The method depends on ", by, [" (", joined(cases, "; "), ")"] if cases else "", "."]
    lines: list[Text] = []
    for function in used:
        own = {name: p for name, p in function["parameters"].items() if name not in shared}
        own_constant, own_varying = settings(run, own)
        lines.append(joined([_function(function, works), own_constant, *own_varying]))
    if len(used) == 1:
        return joined([text, lines[0], constant]), varying
    return text, [*lines, *([["For all of these. ", constant]] if constant else []), *varying]


def settings(run: Run, parameters: Described) -> tuple[Text, list[Text]]:
    """Sentences for the constant parameters, and a line for each that a decision sets."""
    source: Text = ""
    constant: list[Text] = []
    unset, lines = [], []
    # A derived column may use those before it, so they keep their order.
    in_order = any(n.startswith("columns.") and "value" not in p for n, p in parameters.items())
    for name, parameter in parameters.items():
        if "value" not in parameter:
            lines.append(dependence(run, "The input" if name == "from" else code(name), parameter))
        elif name == "from":
            source = parameter["value"] and ["Input: ", listed(map(code, parameter["value"])), "."]
        elif parameter["value"] is None:
            unset.append(code(name))
        elif in_order and name.startswith("columns."):
            lines.append([code(name), " = ", value(parameter["value"]), "."])
        else:
            constant.append([code(name), " = ", value(parameter["value"])])
    sentences = [
        source,
        ["Parameters: ", joined(constant, "; "), "."] if constant else "",
        ["Not set: ", listed(unset), "."] if unset else "",
    ]
    return joined(sentences), lines


def dependence(run: Run, name: Text, parameter: Described) -> Text:
    by = parameter["by"]
    opening = [name, " depends on ", _decisions(run, by)]
    if "written" in parameter:
        values = run.record["methods"]["values"]
        subsets = {d["name"] for d in run.record["decisions"] if d["subset_of"]}
        options = [
            [" For ", code(f"${n}"), f" ({labels.shown(run, n)}), ", _options(values[n]), "."]
            for n in by
            if n in values and n not in subsets
        ]
        forms = listed(map(value, parameter["written"]), "or")
        return [opening, f", and takes {parameter['count']:,} forms of ", forms, ".", options]
    cases = parameter["cases"]
    if all([*chosen.values()] == [_spelled(each)] for chosen, each in cases):
        return [opening, ": ", listed((value(each) for _, each in cases), "or"), "."]
    each_case = ([value(each), " for ", _case(run, chosen, parameter)] for chosen, each in cases)
    return [opening, ": ", joined(each_case, "; "), "."]


def value(given: Any) -> Text:
    return "not set" if given is None else code(_spelled(given))


def _decisions(run: Run, names: list[str]) -> Text:
    described = {decision["name"]: decision for decision in run.record["decisions"]}
    return listed(dict.fromkeys(described[n]["subset_of"] or described[n]["label"] for n in names))


def _options(values: Described) -> Text:
    return joined(([value(each), f" for {quoted(label)}"] for label, each in values.items()), "; ")


def _case(run: Run, chosen: Described, parameter: Described) -> str:
    described = {decision["name"]: decision for decision in run.record["decisions"]}
    if len(parameter["by"]) == 1 and chosen and not described[parameter["by"][0]]["subset_of"]:
        return quoted(*chosen.values())
    named = " with ".join(f"{described[n]['label']} {quoted(k)}" for n, k in chosen.items())
    return named or "the other universes"


def _function(function: Described, works: Works) -> Text:
    summary = function["summary"].rstrip(".")
    cited = works.cite(*function["works"], named_in=summary)
    pieces = [code(p) if at % 2 else p for at, p in enumerate(re.split("`([^`]+)`", summary))]
    return [code(function["name"]), ". " * bool(summary), pieces, cited, "."]


def _spelled(given: Any, *, is_inside: bool = False) -> str:
    """As a spec would write it."""
    if isinstance(given, list):
        return f"[{', '.join(_spelled(part, is_inside=True) for part in given)}]"
    if isinstance(given, dict):
        pairs = (f"{key}: {_spelled(part, is_inside=True)}" for key, part in given.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(given, str):
        is_clear = given.strip() == given != "" and (not is_inside or _BARE.fullmatch(given))
        return given if is_clear else json.dumps(given, ensure_ascii=False)
    return json.dumps(given).removesuffix(".0")
