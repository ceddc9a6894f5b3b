import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from pytest import approx

import manyways

SPEC = """
steps:
  trials: {use: table.read, path: absent.csv, missing: [-999], date_format: "%d.%m.%Y"}
  late: {use: table.filter, where: day > '2024-01-05'}
analyses:
  main: {formula: y ~ load, effect: load4}
"""


def test_a_frame_is_read_under_its_steps_options(tmp_path):
    frame = pd.DataFrame({"y": np.sin(np.arange(30.0)), "load": pd.Categorical([2, 4, 6] * 10)})
    frame["day"] = [f"{day:02}.01.2024" for day in range(1, 31)]
    frame.loc[10, "y"] = -999
    (tmp_path / "s.yaml").write_text(SPEC)
    results = manyways.run(
        tmp_path / "s.yaml", out=tmp_path / "o", tables={"trials": frame}, figures=False
    )
    expected = smf.ols("y ~ load", frame[5:].drop(10)).fit()
    assert results.to_polars()["estimate"].item() == approx(expected.params["load[T.4]"])


def test_a_frame_loses_the_subjects_that_are_left_out_by_name(study):
    study.spec("""
        steps: {data: {use: table.read, path: "sub-{subject}.csv", leave_out: {subject: ["03"]}}}
        analyses: {main: {formula: y ~ x, effect: x}}
        """)
    for frame in (study.trials, study.trials.astype({"subject": int})):
        results = study.run(tables={"data": frame})
        kept = study.trials.query("subject != '03'")
        assert results.to_polars()["estimate"].item() == approx(study.slope(kept))
        assert results.notes.filter(code="left_out")["count"].item() == 1
