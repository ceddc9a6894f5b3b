import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import manyways

SPECS = Path(__file__).parents[2] / "specs"
PUBLISHED = {"fertility": (7, 120), "mortgage": (65, 256)}


@pytest.mark.parametrize("name", ["fertility", "mortgage", "n400", "pupil-load"])
def test_a_case_agrees_with_r(shared, name, tmp_path):
    cases = shared / "cases"
    results = manyways.run(cases / name / "spec.yaml", out=tmp_path, jobs=1, figures=False)
    files = [cases / "compare.py", cases / name / "expected.csv", tmp_path / "results.csv"]
    compared = subprocess.run([sys.executable, *files], capture_output=True, text=True)
    assert compared.returncode == 0, compared.stdout + compared.stderr
    if name in PUBLISHED:
        significant = results.to_polars().filter(pl.col("p_value") < 0.05)
        assert (len(significant), len(results)) == PUBLISHED[name]


def test_mental_arithmetic_agrees_with_scipy_and_lmertest(shared, tmp_path):
    spec = tmp_path / "registered.yaml"
    included = (SPECS / "mental-arithmetic.yaml").as_posix()
    spec.write_text(f"version: 1\ninclude: ['{included}']\nfix: registered\n", encoding="utf-8")
    data = shared / "data" / "mental-arithmetic"
    results = manyways.run(spec, data=data, out=tmp_path / "out", jobs=1, figures=False)
    (row,) = results.to_polars().iter_rows(named=True)
    assert row["universe"] == results.record["curves"][0]["registered"]
    assert (row["estimate"], row["std_error"]) == pytest.approx((-2.4027, 0.5390), abs=5e-5)
    assert row["df"] == pytest.approx(35.0, abs=0.05)
    assert (row["n_obs"], row["n_clusters"], row["status"]) == (2160, 36, "ok")
