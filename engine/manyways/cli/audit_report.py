"""What `manyways audit` prints."""

from collections.abc import Iterator

import polars as pl

from manyways.api.auditing import MIXEDLM, Audit

_MOST_SHOWN = 10
_RESULT = ("analysis", "effect", "universe")


def audit_lines(audit: Audit) -> Iterator[str]:
    for (reference,), rows in audit.differences.group_by("reference", maintain_order=True):
        yield f"Against {reference}, results compared: {rows.n_unique(_RESULT):,}"
        yield f"  {'':18}{'largest':>9}{'limit':>8}  in"
        worst = rows.sort("difference", descending=True).unique("quantity", keep="first")
        for quantity in rows["quantity"].unique(maintain_order=True):
            row = worst.filter(pl.col("quantity") == quantity).row(0, named=True)
            name = quantity + " (in SE)" * (quantity == "estimate")
            where = f"  {row['analysis']}, {row['universe']}" * (row["difference"] > 0)
            yield f"  {name:18}{row['difference']:9.1e}{row['limit']:8.2g}{where}"
        if str(reference).endswith(MIXEDLM):
            yield "  Not checked: df, p-values and intervals, which need R with pymer4."
    for reason, count in audit.unchecked.items():
        yield f"Not checked against the reference ({count:,}): {reason}"
    for name in audit.altered:
        yield f"Failed: {name} is not as the run wrote it."
    for row in audit.failures.head(_MOST_SHOWN).to_dicts():
        yield (
            f"Failed: {', '.join(row[key] for key in _RESULT)}: {row['quantity']} is "
            f"{row['stored']}, but {row['reference']} gives {row['recomputed']}."
        )
    if (more := audit.failures.height - _MOST_SHOWN) > 0:
        yield f"And {more:,} more."
    if audit.differences.is_empty():
        yield "Failed: no result could be checked."
    yield "The audit passed." if audit.passed else "The audit failed."
