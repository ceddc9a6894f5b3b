"""Formulas against the algebra of sets, and against R's own `terms()`."""

import random
import shutil
import subprocess
from contextlib import suppress
from itertools import combinations

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from manyways import SpecError
from manyways.models.formula import parse_formula
from manyways.models.syntax import parse

VARIABLES = ["a", "b", "c", "d.e", "`f g`", "log(a)", "I(b^2)", "poly(c, 2)"]
BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "%in%": 3, ":": 4, "^": 5}
TREES = st.recursive(
    st.sampled_from(VARIABLES),
    lambda inner: (
        st.tuples(st.sampled_from(["+", "+", "-", "*", "/", "%in%", ":"]), inner, inner)
        | st.tuples(st.just("^"), inner, st.sampled_from("23"))
    ),
    max_leaves=8,
)


def written(tree, least=0):
    """With only the brackets that R's precedence needs."""
    if isinstance(tree, str):
        return tree
    symbol, left, right = tree
    binding = BINDING[symbol]
    text = f"{written(left, binding + (symbol == '^'))} {symbol} {written(right, binding + 1)}"
    return text if binding >= least else f"({text})"


def terms_of(tree):
    """Wilkinson and Rogers's rules. A power of one term is taken for a slip, and refused."""
    if isinstance(tree, str):
        return {frozenset([tree])}
    symbol, left, right = tree[0], terms_of(tree[1]), terms_of(tree[2])
    if symbol == "^":
        if len(left) == 1:
            raise ArithmeticError
        sizes = range(1, int(tree[2]) + 1)
        return {frozenset().union(*some) for n in sizes for some in combinations(left, n)}
    pairs = {a | b for a in left for b in right}
    return {
        "+": left | right,
        "-": left - right,
        ":": pairs,
        "*": left | right | pairs,
        "/": left | {b.union(*left) for b in right},
        "%in%": {a.union(*right) for a in left},
    }[symbol]


@given(TREES, st.booleans(), st.sampled_from(["", "|", "||"]))
def test_terms_follow_the_algebra_in_fixed_and_random_parts(tree, intercept, bar):
    right = f"{int(intercept)} + {written(tree, 2)}"
    text = f"y ~ x + ({right} {bar} g)" if bar else f"y ~ {right}"
    try:
        expected = terms_of(tree) | ({frozenset()} if intercept else set())
    except ArithmeticError:
        expected = set()
    if not expected:
        with pytest.raises(SpecError, match=r"is just|no (fixed )?effect"):
            parse_formula(text)
        return
    predictors = parse_formula(text).predictors
    blocks = [term.effects for term in predictors.random] if bar else [predictors.fixed]
    found = [frozenset(map(str, t)) for b in blocks for t in [()] * b.intercept + [*b.terms]]
    assert (set(found), len(found)) == (expected, len(expected))
    assert len(blocks) == (len(expected) if bar == "||" else 1)
    assert [*map(len, found)] == sorted(map(len, found))


IN_R = """
for (text in readLines(file("stdin"))) {
  found <- terms(as.formula(text))
  parts <- c(attr(found, "intercept"), length(attr(found, "offset")), attr(found, "term.labels"))
  cat(paste(parts, collapse = ";"), "\\n", sep = "")
}
"""


def random_piece(rng, depth):
    """It has a term, since R drops all of `1 * a` and `(a - a) / b`, where we keep a and b."""
    while True:
        if not depth or rng.random() < 0.2:
            return rng.choice(VARIABLES)
        symbol, left = rng.choice([*BINDING, "+"]), random_piece(rng, depth - 1)
        right = rng.choice("23") if symbol == "^" else random_piece(rng, depth - 1)
        if symbol in "+-*" and rng.random() < 0.15:
            right = rng.choice("01")
        with suppress(ArithmeticError):
            if any(term.isdisjoint("01") for term in terms_of((symbol, left, right))):
                return symbol, left, right


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_terms_have_the_names_and_order_that_r_gives():
    rng, ours = random.Random(1), {}
    for _ in range(4 * settings.default.max_examples):
        ending = rng.choices(["", "", " - 1", " + 1", " + offset(w)", " + offset(log(w))"], k=2)
        text = f"y ~ {written(random_piece(rng, 3))}{''.join(ending)}"
        try:
            found = parse_formula(text).predictors
        except SpecError as error:
            assert "is just" in error.cause or "no fixed effect" in error.cause
            continue
        labels = [":".join(map(str, term)) for term in found.fixed.terms]
        ours[text] = [str(int(found.fixed.intercept)), str(len(found.offsets)), *labels]
    ran = subprocess.run(
        ["Rscript", "-e", IN_R], input="\n".join(ours), capture_output=True, text=True, check=True
    )
    assert len(ours) > 2 * settings.default.max_examples
    for (text, found), line in zip(ours.items(), ran.stdout.splitlines(), strict=True):
        assert found == line.split(";"), text


TOKENS = [
    *"()+-*/:^|~,=<>!&`'\".$[\\ 012", "||", "**", "==", "%in%", "x", "y", "g", "1e999", "2L", "٣",
    "²", "TRUE", "'|'", "I(", "log(", "poly(", "scale(", "factor(", "offset(", "cbind(", "x =",
    "degree =", "(1 |", " + ",
]  # fmt: skip
JUNK = st.lists(st.sampled_from(TOKENS), max_size=8).map("".join)
EXPRESSIONS = st.recursive(
    st.sampled_from(["x", "y", "g", "0", "1", "2.50", "2L", "1e999", "٣", "TRUE", "'a'", "."]),
    lambda inner: st.builds(
        str.format,
        st.sampled_from(
            [
                *(f"{{}} {symbol} {{}}" for symbol in (*BINDING, "|", "||", "&", "==", "<", "~")),
                *(f"{name}({{}})" for name in ("", "I", "log", "factor", "offset", "poly")),
                *(f"{name}({{}}, {{}})" for name in ("poly", "cbind", "factor", "scale")),
                *("-{}", "!{}", "({} | {})", "factor(x = {})", "cbind(a = {}, {})"),
            ]
        ),
        inner,
        inner,
    ),
    max_leaves=6,
)


@given(st.just("y") | EXPRESSIONS | JUNK, EXPRESSIONS | JUNK, st.none() | EXPRESSIONS)
@example("y", "(a + b)^" + "9" * 5000, None)
def test_junk_is_refused_or_is_a_formula_of_its_own_names(left, right, weights):
    try:
        formula = parse_formula(f"{left} ~ {right}", weights)
    except SpecError:
        return
    assert formula.outcome.columns()
    assert all(name in f"{left} ~ {right} {weights}" for name in formula.columns)


@given(EXPRESSIONS)
def test_a_printed_expression_reads_back_as_itself(text):
    """A coefficient is named by its printed variable, and an effect finds it by that name."""

    def shape(node):
        value = float(node.value.rstrip("L")) if node.kind == "number" else node.value
        return node.kind, value, [*map(shape, node.parts)]

    assume("1e999" not in text)  # It is refused.
    node = parse(text)
    assert shape(parse(str(node))) == shape(node)
