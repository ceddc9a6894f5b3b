"""What should be said beside a curve's joint test, and about the influence of its clusters."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from manyways.execution.curves import Curve
from manyways.execution.joint import CurveTest
from manyways.inference.sandwich import FAR_ABOVE
from manyways.inference.statistics import p_values
from manyways.models.model import Remark

_OFTEN = 0.25
_ENOUGH_TO_RESAMPLE = 50


def remarks_on(test: CurveTest) -> Iterator[Remark]:
    effect, settings = test.curve.effect, test.curve.analysis.inference
    if test.result is None:
        yield "no_joint_test", f'"{effect}" has no joint test. {test.failure}', 1
        return
    for reason, count in test.declined.items():
        yield (
            "no_scores",
            f'Universes were left out of the joint test of "{effect}". {reason}',
            count,
        )
    yield from test.result.remarks
    if settings.method == "given":
        return
    if settings.method == "shuffle":
        yield from _on_shuffles(test)
        return
    clusters = max(fit.n_clusters or 0 for _, fit, _ in test.members)
    if settings.method == "bootstrap" and 0 < clusters < _ENOUGH_TO_RESAMPLE:
        message = f"With {clusters} clusters, the bootstrap rejects too often. Use `method: flip`."
        yield "few_clusters", message, 1
    cautions = Counter(c for _, fit, at in test.members for c in fit.answers[at].cautions)
    yield from ((code, f'"{effect}": {message}', n) for (code, message), n in cautions.items())
    yield from _on_clusters(test)
    yield from _on_slopes(test)


def remarks_on_influence(curve: Curve) -> Iterator[Remark]:
    alpha, deciding = curve.analysis.inference.alpha, Counter[str]()
    for _, fit, position in curve.answered:
        if fit.influence is not None:
            significant = p_values(np.array(fit.numbers(position))) < alpha
            without = fit.influence.numbers[:, position, 1]
            turned = ~np.isnan(without) & ((without < alpha) != significant)
            deciding.update(fit.influence.clusters[at] for at in np.flatnonzero(turned))
    for cluster, count in deciding.most_common():
        message = f'Leaving out {cluster} changes whether "{curve.effect}" is significant.'
        yield "influential", message, count


def _on_clusters(test: CurveTest) -> Iterator[Remark]:
    """Say what was taken as independent, unless the spec or a column `subject` says so."""
    chosen = [(u.question, fit) for u, fit, _ in test.members if u.question.cluster is None]
    by_row = [question.formula for question, fit in chosen if not fit.cluster]
    if mixed := sum(bool(formula and formula.predictors.random) for formula in by_row):
        message = "The joint test takes a mixed model's rows as independent. Name a `cluster`."
        yield "rows_as_clusters", message, mixed
    elif names := {":".join(fit.cluster) for _, fit in chosen} - {"subject"}:
        units = " or ".join(f"the levels of {n}" if n else "the rows" for n in sorted(names))
        message = f"The joint test takes {units} as independent. If they are not, name a `cluster`."
        yield "default_cluster", message, 1


def _on_shuffles(test: CurveTest) -> Iterator[Remark]:
    settings, steps = test.curve.analysis.inference, ", ".join(f'"{s}"' for s in test.shuffled)
    if settings.after is None:
        message = (
            f"The shuffle permuted {' and '.join(settings.column)} in the table of {steps}. "
            "If anything was derived from that earlier, name an earlier step under `after`."
        )
        yield "shuffled_at", message, 1
    counts = (fit.answers[at].stated or fit._asdict() for _, fit, at in test.members)
    clusters = [
        e["n_clusters"] for e in counts if 0 < (e.get("n_clusters") or 0) < (e.get("n_obs") or 0)
    ]
    if clusters and test.units > 1.5 * max(clusters) and not settings.unit:
        message = (
            "Shuffling rows tests that no cluster has any effect. It also rejects where effects "
            "differ between clusters and average 0; `method: flip` tests that average."
        )
        yield "rows_shuffled", message, 1


def _on_slopes(test: CurveTest) -> Iterator[Remark]:
    if test.result is None or (robust := test.result.robust_errors) is None:
        return
    errors = np.array(
        [
            fit.numbers(at)[1]
            if universe.question.model and fit.n_clusters != fit.n_obs
            else np.nan
            for universe, fit, at in test.members
        ]
    )
    if (narrow := robust > FAR_ABOVE * errors).mean() >= _OFTEN:
        message = (
            f'The standard errors of "{test.curve.effect}" are far below the cluster-robust ones, '
            "so those universes' own p-values are too small. The effect seems to differ between "
            "clusters: give it a random slope that may correlate with the intercept, or without "
            "random terms, use `errors: cluster`. "
            "The joint test allows for it already."
        )
        yield "missing_slope", message, int(narrow.sum())
