"""A figure's options are checked without loading a plotting library."""

import dataclasses
import re
import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import TypeAdapter, ValidationError

from manyways_outputs.kinds import KINDS

check = TypeAdapter(KINDS["curve"]).validate_python


def test_kinds_and_curves_import_no_plotting_library():
    code = "import sys, manyways_outputs.kinds, manyways_outputs.curves; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"altair", "vl_convert", "matplotlib", "PIL", "manyways"} & set(loaded)


def test_sort_is_a_name_or_a_list():
    assert check({"sort": "band"}).sort_keys == ("band",)
    assert check({"sort": ["band", "estimate"]}).sort_keys == ("band", "estimate")


@pytest.mark.parametrize(
    "options",
    [{"hide_se_above": 95}, {"width_mm": 7}, {"formats": ["jpeg"]}, {"formats": []}, {"with": 85}],
)
def test_a_wrong_option_is_refused_by_name(options):
    with pytest.raises(ValidationError) as refusal:
        check(options)
    assert refusal.value.errors()[0]["loc"][0] in options


def test_the_manual_lists_exactly_the_options():
    manual = (Path(__file__).parents[2] / "docs" / "figures.md").read_text(encoding="utf-8")
    options = {f.name for kind in ("curve", "forest") for f in dataclasses.fields(KINDS[kind])}
    assert set(re.findall(r"^\| `(\w+)` \|", manual, re.M)) == {
        "kind",
        "analysis",
        "effect",
        *options,
    }
