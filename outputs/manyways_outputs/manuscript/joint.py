"""The joint tests in words, as they were carried out."""

from collections.abc import Iterator

from manyways_outputs.manuscript import labels, works
from manyways_outputs.manuscript.blocks import Paragraph, Prose, Text, code, italic
from manyways_outputs.manuscript.labels import ON_CURVE, Described
from manyways_outputs.manuscript.wording import joined, level, listed
from manyways_outputs.parts.numerals import counted
from manyways_outputs.runs import Run

_P, _Z = italic("p"), italic("z")


def describe(run: Run, cited: works.Works) -> Iterator[Prose]:
    curves = run.record["curves"]
    clusters = {(a["name"], *p["separate"].items()): p["cluster"] for a, p in labels.parts(run)}
    tested = [curve for curve in curves if curve["primary"]]
    alike: dict[str, list[Described]] = {}
    for curve in tested:
        own = {**curve, "cluster": clusters[curve["analysis"], *curve["separate"].items()]}
        key = [{**curve["inference"], "alpha": None}, own["cluster"], curve["primary"]["test"]]
        alike.setdefault(repr(key), []).append(own)
    sentences: list[Text] = []
    for group in alike.values():
        names = listed(map(code, dict.fromkeys(curve["analysis"] for curve in group)))
        every = "each curve" if len(curves) > 1 else "the curve"
        which = (
            every if len(group) == len(curves) else [counted(len(group), "curve"), " of ", names]
        )
        sentences += [
            ["We tested ", which, " as a whole by ", _null(group[0], cited), "."],
            _draws(group),
            _statistic(group[0]),
        ]
    sentences += _over_curves(run, tested, cited)
    yield Paragraph(joined(sentences))


def _null(curve: Described, cited: works.Works) -> Text:
    settings, cluster = curve["inference"], curve["cluster"]
    units: Text = ["whole clusters (", code(":".join(cluster)), ")"] if cluster else "single rows"
    if settings["method"] == "flip":
        source = cited.cite(works.HEMERIK, works.GIRARDI)
        same = f", in the same way in every universe{source}"
        return ["flipping the signs of the score contributions of ", units, same]
    if settings["method"] == "given":
        return "comparing it with the curves from the permutations that its last step made"
    same = f"in the same way in every universe, and refitting{cited.cite(works.SIMONSOHN)}"
    if settings["method"] == "bootstrap":
        return [
            "taking each universe's estimated effect out of its outcome, resampling ",
            units,
            f" {same}",
        ]
    column, unit, within = (listed(map(code, settings[k])) for k in ("column", "unit", "within"))
    return [
        ["permuting ", column],
        [" between the levels of ", unit] if unit else " between rows",
        [" within each level of ", within] if within else "",
        [" after the step ", code(settings["after"])] if settings["after"] else "",
        f", {same}",
    ]


def _draws(group: list[Described]) -> Text:
    is_flip = group[0]["inference"]["method"] == "flip"
    exact = sorted({curve["draws"] for curve in group if is_flip and curve["exact"]})
    drawn = sorted({curve["draws"] for curve in group} - set(exact))
    every = ["all ", listed((f"{n:,}" for n in exact), "or"), " patterns of signs"]
    some = [listed((f"{n:,}" for n in drawn), "or"), " draws, counting the observed data as one"]
    if exact and drawn:
        return ["The test used ", some, ", or ", every, " where there were no more."]
    return ["The test used ", every if exact else some, "."]


def _statistic(curve: Described) -> Text:
    settings = curve["inference"]
    direction = settings["direction"]
    sided = "" if direction == "both" else f", for a one-sided test of a {direction} effect"
    if curve["primary"]["test"] == "median":
        return f"Its statistic was the {'absolute ' * (not sided)}median estimate{sided}."
    extreme = {"both": "largest absolute", "positive": "largest", "negative": "smallest"}[direction]
    z: Text = [_Z, " (the normal deviate of a universe's ", _P, " value)"]
    z = {"flip": "standardised score", "given": "standardised estimate"}.get(settings["method"], z)
    return [f"Its statistic was the {extreme} ", z, f" over the universes{sided}."]


def _over_curves(run: Run, tested: list[Described], cited: works.Works) -> Iterator[Text]:
    curves = run.record["curves"]
    if any(curve["primary"]["test"] == "max" for curve in tested):
        yield [
            ["The step-down form of the maximum test gave each universe a ", _P],
            [" value that controls the "],
            f"family-wise error within its curve{cited.cite(works.WESTFALL)}.",
        ]
    if len(tested) > 1:
        yield [
            ["The joint ", _P, f" values of the {len(tested):,} curves were corrected by Holm's "],
            f"method{cited.cite(works.HOLM)}.",
        ]
    short = sum(
        described["tested"] < curve.results["status"].is_in(ON_CURVE).sum()
        for curve, described in zip(run.curves, curves, strict=True)
        if described["primary"]
    )
    if short:
        yield f"In {counted(short, 'curve')}, some universes could not take part in the test."
    reasons: dict[str, list[str]] = {}
    for curve in (curve for curve in curves if not curve["primary"]):
        why = curve.get("untested_because") or "No universe has a statistic."
        is_asked = curve["inference"]["method"] != "none"
        reasons.setdefault(why if is_asked else "", []).append(curve["analysis"])
    for why, names in reasons.items():
        which = [
            f" for {counted(len(names), 'curve')} of ",
            listed(map(code, dict.fromkeys(names))),
        ]
        outcome = "could be made" if why else "was made"
        because = f" (“{_cause(why)}”)" if why else ""
        yield [f"No joint test {outcome}", which if len(names) < len(curves) else "", because, "."]
    alphas: dict[float, dict[str, None]] = {}
    for curve in curves:
        alphas.setdefault(curve["inference"]["alpha"], {})[curve["analysis"]] = None
    levels = (
        [level(alpha), [" in ", listed(map(code, names))] if len(alphas) > 1 else ""]
        for alpha, names in alphas.items()
    )
    yield ["The significance level was ", joined(levels, "; "), "."]


def _cause(message: str) -> str:
    """What follows its first sentence is advice to the spec's author."""
    return message.partition(". ")[0].rstrip(".").replace("`", "")
