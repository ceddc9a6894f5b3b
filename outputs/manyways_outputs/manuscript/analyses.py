"""Each analysis in words: its universes, its model, and how that was fitted."""

import re
from collections.abc import Iterator

from manyways_outputs.manuscript import design, parameters, works
from manyways_outputs.manuscript.blocks import (
    Bullets,
    Item,
    Paragraph,
    Prose,
    Text,
    bold,
    code,
    italic,
)
from manyways_outputs.manuscript.labels import Described
from manyways_outputs.manuscript.wording import joined, listed
from manyways_outputs.parts.numerals import counted
from manyways_outputs.runs import Run

_STANDARDISING = {
    "z": "the mean was subtracted and the result divided by the sample SD",
    "robust": "the median was subtracted, and the result divided by 1.4826 times the median "
    "absolute deviation and clipped to ±3",
}
_PAIR = re.compile(r"\s*(pairs\(.*\))\s*\[\d+\]\s*", re.DOTALL)
_PAIRS = (
    " gives each difference of two estimated marginal means, which weigh the levels of other "
    "factors equally and hold covariates at their mean, or midway where one has two values. Its "
    "tests were corrected for the number of pairs, by Bonferroni's method unless it names another."
)
_TESTS = {
    "F": "is Wald's test of whole terms",
    "LRT": "is the likelihood-ratio test of whole terms, with both models fitted by maximum "
    "likelihood",
}


def describe(run: Run, cited: works.Works) -> Iterator[Prose]:
    analyses = run.record["methods"]["analyses"]
    said: dict[str, str] = {}
    yield Bullets([_item(run, analysis, cited, said) for analysis in analyses])
    kinds: dict[tuple[object, ...], list[tuple[Described, Described]]] = {}
    for analysis in analyses:
        for model in analysis["models"]:
            kind = tuple(value for key, value in model.items() if key != "universes")
            kinds.setdefault(kind, []).append((analysis, model))
    sentences: list[Text] = []
    for uses in kinds.values():
        some = [
            [
                f"{m['universes']:,} of the universes of " * (m["universes"] < a["run"]),
                code(a["name"]),
            ]
            for a, m in uses
        ]
        is_everywhere = sum(m["universes"] for _, m in uses) == sum(a["run"] for a in analyses)
        lead = "We" if is_everywhere else ["In ", listed(some), ", we"]
        sentences.append([lead, _fitting(uses[0][1], cited), " ", _testing(uses[0][1], cited)])
    if sentences:
        yield Paragraph(joined([*sentences, *_conventions(analyses)]))


def _item(run: Run, analysis: Described, cited: works.Works, said: dict[str, str]) -> Item:
    """`said` has the analysis that first said each thing, which later ones need not repeat."""

    def first_with(thing: object) -> str:
        return said.setdefault(repr(thing), analysis["name"])

    given = {n: p for n, p in analysis["parameters"].items() if p != {"value": None}}
    constant, lines = parameters.settings(run, given)
    lines.insert(0, constant)
    if analysis["functions"]:
        used = [
            f | {"summary": f["summary"] * (first_with(f["name"]) == analysis["name"])}
            for f in analysis["functions"]
        ]
        text, more = parameters.functions(run, {**analysis, "functions": used}, cited, "a formula")
        lines += [text, *more]
    families: dict[str, list[str]] = {}
    for name, effect in analysis["effects"].items():
        if pair := _PAIR.fullmatch(str(effect.get("value"))):
            families.setdefault(pair[1], []).append(f"“{name}”")
        elif "value" not in effect:
            lines.append(parameters.dependence(run, f"The effect “{name}”", effect))
        elif effect["value"] == name:
            lines.append(["Effect: ", code(name), "."])
        else:
            lines.append([f"The effect “{name}” is ", code(effect["value"]), "."])
    lines += [["From ", code(call), ": ", listed(names), "."] for call, names in families.items()]
    universes = _universes(run, analysis)
    if (
        analysis["universes"] < analysis["declared"]
        and (first := first_with(universes)) != analysis["name"]
    ):
        universes = ["The universes of ", code(first), "."]
    return Item([bold(analysis["name"]), ": ", universes], [*filter(None, lines)])


def _universes(run: Run, analysis: Described) -> Text:
    described = {decision["name"]: decision for decision in run.record["decisions"]}
    names = dict.fromkeys(
        described[name]["subset_of"] or described[name]["label"]
        for name in analysis["decisions"]
        if name not in analysis["fixed"] or len(analysis["fixed"][name]) > 1
    )
    whole, declared, kept = (analysis[key] for key in ("combinations", "declared", "universes"))
    fixed = design.condition(run, analysis["fixed"])
    return [
        counted(kept if kept < declared else whole, "universe"),
        [", from ", listed(names)] if names else "",
        f". Exclusions left {declared:,}" * (kept == declared < whole),
        [", in which ", fixed] if fixed else "",
        f". We ran {analysis['run']:,}" * (analysis["run"] < kept),
        ".",
    ]


def _fitting(model: Described, cited: works.Works) -> str:
    if model["family"] == "gaussian" and model["mixed"]:
        method = "restricted maximum likelihood (REML)" if model["reml"] else "maximum likelihood"
        what = f"linear mixed models (Gaussian, identity link) by {method}"
    elif model["family"] == "gaussian":
        what = f"linear models by {'weighted' if model['weighted'] else 'ordinary'} least squares"
    else:
        family = model["family"].replace("_", " ").replace("poisson", "Poisson")
        what = (
            f"generalised linear {'mixed ' * model['mixed']}models ({family} family, "
            f"{model['link']} link) by maximum likelihood"
            + " under the Laplace approximation"
            * model["mixed"]
        )
    if model["backend"] == "pymer4":
        tool = f"lme4{cited.cite(works.LME4)} through pymer4{cited.cite(works.PYMER4)}"
    elif model["backend"] == "statsmodels":
        tool = f"Manyways's statsmodels back end{cited.cite(works.STATSMODELS)}"
    else:
        tool = "Manyways's own solver"
        if model["mixed"]:
            tool += f", which minimises the same profiled deviance as lme4{cited.cite(works.LME4)}"
    return f" fitted {what}, using {tool}."


def _testing(model: Described, cited: works.Works) -> Text:
    is_gaussian, errors, df = model["family"] == "gaussian", model["errors"], ""
    if model["mixed"]:
        if is_gaussian and model["backend"] != "statsmodels":
            by_r = [works.LMERTEST] * (model["backend"] == "pymer4")
            df = f"Satterthwaite's degrees of freedom{cited.cite(works.SATTERTHWAITE, *by_r)}"
    elif is_gaussian and errors == "cluster":
        df = "one degree of freedom fewer than there were clusters"
    elif is_gaussian or (model["family"] == "gamma" and errors == "model"):
        df = "the residual degrees of freedom"
    kind = {"model": "model-based", "cluster": "cluster-robust"}.get(
        errors, f"heteroscedasticity-consistent ({errors})"
    )
    return [
        f"Coefficients had {kind} standard errors and two-sided ",
        italic("t" if df else "z"),
        f" tests, with {df}." if df else " tests.",
    ]


def _conventions(analyses: list[Described]) -> Iterator[Text]:
    fitted = [analysis for analysis in analyses if analysis["models"]]
    yield "Rows with a missing or infinite value in a variable of the model were dropped."
    methods = {
        each
        for analysis in fitted
        for name, parameter in analysis["parameters"].items()
        if name.startswith("standardize.")
        for each in _values(parameter)
    }
    for method, meaning in _STANDARDISING.items():
        if method in methods:
            yield ["To standardise a column by ", code(method), f", {meaning}, over the rows left."]
    has_contrasts = any(n.startswith("contrasts.") for a in fitted for n in a["parameters"])
    yield (
        f"Any factors were treatment-coded{' unless stated' * has_contrasts}, with the first level "
        "as the reference (in sorted order where no levels are listed)."
    )
    effects = [str(v) for a in fitted for effect in a["effects"].values() for v in _values(effect)]
    for test, meaning in _TESTS.items():
        if any(re.match(rf"\s*{test}\(", effect) for effect in effects):
            yield [code(f"{test}()"), f" {meaning} (type III)."]
    if any(map(_PAIR.fullmatch, effects)):
        yield [code("pairs()"), _PAIRS]
    robust = [a for a in fitted if any(model["errors"] == "cluster" for model in a["models"])]
    for analysis in robust:
        clusters = dict.fromkeys(":".join(p["cluster"] or ()) for p in analysis["parts"])
        if names := listed((code(name) for name in clusters if name), "or"):
            yield ["The clusters of ", code(analysis["name"]), " were the levels of ", names, "."]


def _values(parameter: Described) -> list[object]:
    if "value" in parameter:
        return [parameter["value"]]
    return [value for _, value in parameter.get("cases", ())] or parameter["written"]
