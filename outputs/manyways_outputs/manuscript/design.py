"""The opening of the methods: the decisions, and the universes that they make."""

from collections.abc import Iterator

from manyways_outputs.manuscript import labels, works
from manyways_outputs.manuscript.blocks import Bullets, Item, Paragraph, Prose, Text, bold, code
from manyways_outputs.manuscript.labels import Described
from manyways_outputs.manuscript.wording import joined, listed, quoted
from manyways_outputs.parts.numerals import counted
from manyways_outputs.runs import Run

_MOST_NAMED = 10
_LEFT_OUT = {
    "unconverged": "did not converge",
    "skipped": "could not be estimated from the data",
    "failed": "failed with an error",
}


def describe(run: Run, cited: works.Works) -> Iterator[Prose]:
    items = list(_decisions(run))
    if not run.curves:
        opening = "We processed the data with Manyways, and fitted no model."
    elif not items:
        opening = "We analysed the data with Manyways. No decision was varied."
    elif not _has_curves(run):
        opening = (
            "We analysed the data with Manyways. A universe is one combination of the options that "
            "bear on an analysis, and each result is of one universe."
        )
    else:
        opening = (
            f"We ran a multiverse analysis{cited.cite(works.STEEGEN)} with Manyways, and "
            f"summarised each effect as a specification curve{cited.cite(works.SIMONSOHN)}. "
            "A universe is one combination of the options that bear on an analysis."
        )
    yield Paragraph(opening + " The decisions and the options used were:" * bool(items))
    if items:
        yield Bullets(items)
    for sentences in ([_exclusions(run), *_counts(run)], _partial(run), _registered(run)):
        if text := joined(sentences):
            yield Paragraph(text)


def _has_curves(run: Run) -> bool:
    return any(curve["universes"] > 1 for curve in run.record["curves"])


def condition(run: Run, rule: Described) -> Text:
    return listed(
        [labels.shown(run, n), " was ", listed(map(quoted, own), "or")] for n, own in rule.items()
    )


def _decisions(run: Run) -> Iterator[Item]:
    told, used = set(), run.record["methods"]["values"]
    decisions = [decision for decision in run.record["decisions"] if decision["name"] in used]
    for decision in decisions:
        if (parent := decision["subset_of"]) is None:
            name, options = decision["label"], joined(used[decision["name"]], "; ")
        elif parent not in told:
            told.add(parent)
            terms = {d["label"]: [*used[d["name"]]] for d in decisions if d["subset_of"] == parent}
            name, options = parent, _subsets(terms)
        else:
            continue
        own = "curves" if _has_curves(run) else "results"
        apart = f" Each option had its own {own}." * (decision["separate"] and bool(run.curves))
        yield Item([bold(name), ": ", options, ".", apart, list(_nesting(run, decision["name"]))])


def _subsets(terms: dict[str, list[str]]) -> list[Text]:
    """`terms` have the options that are left of "no" and "yes"."""
    free = listed(term for term, options in terms.items() if len(options) > 1)
    kept = listed(term for term, options in terms.items() if options == ["yes"])
    if not free:
        return kept or ["none"]
    return ["every subset of ", free, [", always with ", kept] if kept else ""]


def _nesting(run: Run, name: str) -> Iterator[Text]:
    reading = [a for a in run.record["methods"]["analyses"] if name in a["decisions"]]
    alike: dict[str, list[Described]] = {}
    for analysis in (a for a in reading if name in a["nested"]):
        alike.setdefault(repr(analysis["nested"][name]), []).append(analysis)
    for group in alike.values():
        nested = group[0]["nested"][name]
        where = ["where ", joined((condition(run, way) for way in nested["when"]), ", or where ")]
        under = ["under some options of ", listed(labels.shown(run, n) for n in nested["under"])]
        some = [" In ", listed(code(analysis["name"]) for analysis in group), ", it"]
        subject = " It" if len(group) == len(reading) else some
        yield [subject, " applied only ", where if nested["when"] else under, "."]


def _exclusions(run: Run) -> Text:
    methods = run.record["methods"]
    # An option that `fix` took away needed no excluding.
    gone = {
        (d["name"], option)
        for d in run.record["decisions"]
        for option in d["options"]
        if option not in methods["values"].get(d["name"], ())
        and any(analysis["fixed"] for analysis in methods["analyses"])
    }
    left = (
        {name: [k for k in own if (name, k) not in gone] for name, own in rule.items()}
        for rule in methods["exclude"]
    )
    rules = [["where ", condition(run, rule)] for rule in left if all(rule.values())]
    return ["We excluded any universe ", joined(rules, "; or "), "."] if rules else ""


def _counts(run: Run) -> Iterator[Text]:
    if not run.curves:
        return
    analyses, results = run.record["methods"]["analyses"], run.tables["results"]
    universes = sum(analysis["run"] for analysis in analyses)
    yield (
        f"We ran {counted(universes, 'universe')}"
        + f" over {len(analyses):,} analyses" * (len(analyses) > 1)
        + "."
    )
    noun = "universe" if results.height == universes else "result"
    if noun == "result":
        yield f"With one for each effect, they gave {counted(results.height, noun)}."
    if len(run.curves) > 1 and _has_curves(run):
        yield f"These formed {len(run.curves):,} curves."
    counts = dict(results["status"].value_counts().rows())
    if singular := counts.get("singular"):
        yield f"We kept {counted(singular, noun)} with a singular fit."
    if duplicates := results["duplicate_of"].count():
        yield f"We kept {counted(duplicates, noun)} whose data and model repeated those of another."
    lost = [f"{counted(counts[s], noun)} that {why}" for s, why in _LEFT_OUT.items() if s in counts]
    yield ["We left out ", listed(lost), "."] if lost else f"No {noun} had to be left out."


def _partial(run: Run) -> Iterator[Text]:
    record = run.record
    if record["only"]:
        kept = condition(run, record["only"])
        yield ["This run was partial: it was limited to the universes in which ", kept, ","]
        yield "where that decision applied." if len(record["only"]) == 1 else "where those applied."
    if sample := record["sample"]:
        added = any(part["registered"] for _, part in labels.parts(run))
        yield (
            f"The run was a sample: for each curve with more than {counted(sample, 'universe')}, "
            f"we drew {sample:,} at random, uniformly and without replacement"
            + ", and added the registered universe where it was not drawn" * added
            + "."
        )
    if omitted := labels.notes_of(run, "omitted"):
        named: list[Text] = [
            [f"{scope} (at ", code(step), ")"] for step, scope in omitted[:_MOST_NAMED]
        ]
        named += [f"and {len(omitted) - _MOST_NAMED:,} more"] * (len(omitted) > _MOST_NAMED)
        yield "Where a step failed on a recording, that recording was omitted from the universes"
        yield ["concerned: ", joined(named, "; "), "."]


def _registered(run: Run) -> Iterator[Text]:
    parts = list(labels.parts(run))
    registered = [part for _, part in parts if part["registered"]]
    chosen: list[Text] = []
    for decision in (d for d in run.record["decisions"] if not d["separate"]):
        name = decision["name"]
        having = [part for part in registered if name in part["choices"]]
        if options := _registered_options(run, name, having):
            chosen.append([labels.shown(run, name), " = ", options])
    if chosen:
        yield [
            "The registered universe, which is the main analysis, had ",
            joined(chosen, "; "),
            ".",
        ]
        several = [(a, part) for a, part in parts if a["universes"] > len(a["parts"])]
        if lacking := [labels.part_heading(run, a, p) for a, p in several if not p["registered"]]:
            yield ["There was none for ", joined(lacking, "; "), "."]
    elif _has_curves(run):
        yield "No universe that we ran was registered as the main analysis."


def _registered_options(run: Run, name: str, parts: list[Described]) -> Text:
    """One option, or one for each option of the `separate` decision that it goes by."""
    options = dict.fromkeys(part["choices"][name] for part in parts)
    for by in labels.separate_names(run) if len(options) > 1 else ():
        pairs = dict.fromkeys((part["separate"].get(by), part["choices"][name]) for part in parts)
        if len(cases := dict(iter(pairs))) == len(pairs) and None not in cases:
            return listed(f"{option} for {case}" for case, option in cases.items())
    return listed(options, "or")
