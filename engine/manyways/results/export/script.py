"""What every script has: a heading, the helpers that it calls, its data, and its verdict."""

import re
from collections.abc import Iterable, Sequence
from importlib.resources import files

from manyways.results.export.case import Case, Row
from manyways.results.export.languages import PYTHON, Language, R, comment, shown
from manyways.results.export.sheet import Sheet

QUANTITIES = ("estimate", "std_error", "statistic", "df_num", "df", "p_value", "n_obs")

_DEFINED = re.compile(r"^(?:def |class )?([\w.]+)(?: <- function|\(| = )", re.MULTILINE)
_PRINTS = (
    "It prints each refitted number beside the stored one, with tabs between, and fails if they",
    "disagree. Estimates may differ by TOLERANCE standard errors, and standard errors by that",
    "share. Statistics, degrees of freedom and log p-values may differ by ten times that share.",
)


def assemble(case: Case, language: Language, tolerance: float, body: Sequence[str]) -> str:
    program = "Rscript" if language is R else "python"
    heading = [*case.heading(), "", f"Run it with `{program} {language.file}`.", *_PRINTS]
    for row in (row for row in case.rows if row not in case.answered):
        heading.append(f"Not refitted: {row['effect']} is {row['status']}. {row['message'] or ''}")
    code = "\n".join(body).strip()
    imports, helpers = _needed(language, code)
    parts = [
        "\n".join(map(comment, heading)),
        *["\n".join(imports)] * bool(imports),
        language.assign("TOLERANCE", f"{tolerance:g}"),
        "# ---- Helpers ----",
        *helpers,
        code,
    ]
    return ("\n\n" if language is R else "\n\n\n").join(parts) + "\n"


def refusal(case: Case, reason: str) -> str:
    """A Python script that can only say why it refits nothing."""
    lines = [*map(comment, case.heading()), "", f"raise SystemExit({PYTHON.value(reason)})"]
    return "\n".join(lines) + "\n"


def reading(sheet: Sheet, language: Language) -> list[str]:
    kinds = ('"character"', '"numeric"') if language is R else ("str", "float")
    columns = {own: kinds[name in sheet.numbers] for name, own in sheet.names.items()}
    lines = ["# ---- Data ----", ""]
    lines += [comment(f'{own} is the column "{n}".') for n, own in sheet.names.items() if own != n]
    return [*lines, language.assign("d", language.call("read_data", language.record(columns)))]


def verdict(language: Language, checks: Sequence[str]) -> list[str]:
    return [
        "",
        "# ---- Comparison with the stored results ----",
        "",
        language.call("conclude", *checks),
    ]


def check(
    language: Language, row: Row, refitted: str, quantities: Iterable[str], unit: float = 0.0
) -> str:
    """Code that compares one effect. `unit` stands in for a standard error where there is none."""
    stored = {q: language.value(row[q]) for q in quantities if row[q] is not None}
    named = {}
    if "estimate" in stored and "std_error" not in stored:
        named["unit"] = language.value(float(f"{unit or abs(row['estimate']):.3g}"))
    effect = language.value(shown(row["effect"]))
    return language.call("beside", effect, refitted, stored=language.record(stored), **named)


def _needed(language: Language, code: str) -> tuple[list[str], list[str]]:
    """The template's imports and definitions that the code uses, directly or not."""
    text = (files(__package__) / "templates" / language.template).read_text(encoding="utf-8")
    blocks = text.strip().split("\n\n\n")
    imports = blocks.pop(0).split("\n") if language is PYTHON else []
    defined = {_DEFINED.findall(block)[0]: block for block in blocks}
    used, words = set[str](), _words(code)
    while more := (words & defined.keys()) - used:
        used |= more
        words = words.union(*(_words(defined[name]) for name in more))
    kept = "\n".join(line for line in imports if not line or line.split()[-1] in words).strip()
    return [kept] * bool(kept), [block for name, block in defined.items() if name in used]


def _words(code: str) -> set[str]:
    """The names in code, apart from its text and comments."""
    bare = re.sub(r'(?s:""".*?""")|"(?:[^"\\\n]|\\.)*"|#.*', " ", code)
    return set(re.findall(r"(?<![\w.$])[A-Za-z_]\w*", bare))
