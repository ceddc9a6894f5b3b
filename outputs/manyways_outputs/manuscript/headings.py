"""Put the rows of tests under headings that say what was tested, how, and on whom."""

from collections.abc import Callable, Iterator

from manyways_outputs.manuscript import labels
from manyways_outputs.manuscript.blocks import Group, Text
from manyways_outputs.manuscript.coefficients import scale_of
from manyways_outputs.manuscript.labels import ON_CURVE
from manyways_outputs.manuscript.tested import Row, Tested
from manyways_outputs.manuscript.wording import joined
from manyways_outputs.runs import Run

_CORRECTIONS = {
    "greenhouse_geisser": "Greenhouse-Geisser correction",
    "huynh_feldt": "Huynh-Feldt correction",
    "bonferroni": "Bonferroni correction",
    "holm": "Holm correction",
    "none": "No correction",
}
_TESTS = {None: "Repeated measures", "paired t": "Paired t tests", "Welch's t": "Welch's t tests"}


def across(every: list[Tested]) -> dict[str, str]:
    """For each analysis, the `separate` decision with the most options, if it has several.

    Its options stand in a column, since a heading for each would drown one or two rows.
    """
    options: dict[str, dict[str, set[str]]] = {}
    for each in every:
        for name, label in each.part["separate"].items():
            options.setdefault(each.analysis["name"], {}).setdefault(name, set()).add(label)
    most = {
        a: max(reversed(own.items()), key=lambda pair: len(pair[1])) for a, own in options.items()
    }
    return {analysis: name for analysis, (name, found) in most.items() if len(found) > 1}


def groups_of(run: Run, every: list[Tested], cells: Callable[[Row], list[Text]]) -> Iterator[Group]:
    """If any analysis is `across` a decision, every row begins with a cell for its option."""
    inner, together = across(every), dict[tuple[object, ...], list[Tested]]()
    for each in every:
        name = each.analysis["name"]
        outer = (pair for pair in each.part["separate"].items() if pair[0] != inner.get(name))
        together.setdefault((name, *outer), []).append(each)
    ranks = {
        (d["name"], option): at
        for d in run.record["decisions"]
        for at, option in enumerate(d["options"])
    }
    for members in together.values():
        first, rows = members[0], list[list[Text]]()
        decision = inner.get(first.analysis["name"])
        members.sort(key=lambda each: ranks.get((decision, each.part["separate"].get(decision)), 0))
        outcomes = {_outcome(each) for each in members} - {""}
        facts = [_facts(each, is_named=len(outcomes) < 2) for each in members]
        fitted = [own for own, each in zip(facts, members, strict=True) if _usable(each)] or facts
        shared = [fact for fact in fitted[0] if all(fact in own for own in fitted)]
        for each, own in zip(members, facts, strict=True):
            aside = labels.shortened("; ".join(fact for fact in own if fact not in shared))
            option, outcome = each.part["separate"].get(decision, ""), _outcome(each).strip("`")
            # Such an outcome has the unit, without which an estimate cannot be read.
            option = outcome if option and outcome.startswith(f"{option} (") else option
            option += f" ({aside})" * bool(aside)
            for at, row in enumerate(each.rows):
                rows.append(
                    [*[option * (not at)] * bool(inner), *cells(row | {"alpha": each.alpha})]
                )
        separate = {k: label for k, label in first.part["separate"].items() if k != decision}
        heading = labels.part_heading(run, first.analysis, {"separate": separate})
        yield Group([joined([heading, *map(labels.shortened, shared)], ". "), "."], rows)


def _usable(each: Tested) -> list[Row]:
    return [row for row in each.rows if row["status"] in ON_CURVE]


def _outcome(each: Tested) -> str:
    if each.part["model"].startswith("test."):
        return next((str(row["outcome"]) for row in _usable(each)), "")
    return str(each.part["model"].rpartition("~")[0].strip())


def _facts(each: Tested, *, is_named: bool) -> list[str]:
    """Unless the outcome `is_named`, the option beside the row stands for it."""
    part, usable = each.part, _usable(each)
    model = part["model"] if is_named else part["model"].replace(_outcome(each), "outcome", 1)
    facts = [model, *scale_of(part)]
    if part["model"].startswith("test."):
        facts = [_TESTS[row["test"]] + f" of {row['outcome']}" * is_named for row in usable[:1]]
    given = each.analysis["parameters"].items()
    where = [own.get("value") for key, own in given if key.partition(".")[0] == "where"]
    facts += [f"Rows where {' and '.join(where)}"] if where and all(where) else []
    facts += [_CORRECTIONS[row["correction"]] for row in usable if row["correction"]]
    if usable and (cluster := ":".join(part["cluster"] or ())) != "subject":
        facts.append(f"n counts {f'the levels of {cluster}' if cluster else 'rows'}")
    facts += ["Singular fit" for row in usable if row["status"] == "singular"]
    lost = (row for row in each.rows if row["status"] not in ON_CURVE)
    facts += [f"{row['status'].capitalize()}: {row['message'] or 'no answer'}" for row in lost]
    return list(dict.fromkeys(fact.rstrip(".") for fact in facts))
