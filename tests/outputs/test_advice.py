"""An error's advice names keys that exist."""

import ast
import dataclasses
import re
from pathlib import Path

import manyways_outputs
from manyways_outputs.kinds import KINDS

ROOT = Path(manyways_outputs.__file__).parent
OF_THE_SPEC = {"at", "where", "separate"}


def test_messages_name_only_options_that_figures_have():
    options = {f.name for kind in KINDS.values() for f in dataclasses.fields(kind)} | OF_THE_SPEC
    named = set()
    for file in ROOT.rglob("*.py"):
        if {"manuscript", "quality"} & {*file.relative_to(ROOT).parts}:
            continue
        nodes = list(ast.walk(ast.parse(file.read_text("utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and node not in docstrings:
                named |= {(file.name, key) for key in re.findall(r"`(\w+)[`:]", str(node.value))}
    assert len(named) > 30 and {key for _, key in named} <= options
    # Only a table has `columns`. Panels stand `across`.
    assert {name for name, key in named if key == "columns"} == {"table.py"}
