"""Data so small that scikit-learn has something to say of them."""

import warnings

import pandas as pd
import pytest

from tests.commands.calls import table
from tests.commands.situations import situation

BRIEFLY = "--workers=1", "--set=mcmc.draws=10", "--set=mcmc.warmup=10"
NUMERIC = ["--folds=2", "--set=model.family=gaussian", "--set=data.response.event=null"]
NUMERIC += ["--set=data.response.column=age", "--set=data.covariates=null"]


@pytest.mark.parametrize(("rows", "options"), [(200, ()), (12, NUMERIC)])
def test_cv_raises_no_library_warning_with_few_events_or_rows(tmp_path, monkeypatch, rows, options):
    monkeypatch.chdir(situation("cv_sklearn_warning", tmp_path))
    monkeypatch.setattr("verge_cli.evaluation.rivals._TREES", 5)
    monkeypatch.setattr("verge_cli.evaluation.rivals._INNER_TREES", 5)
    for name in ("s.csv", "x.csv"):
        pd.read_csv(name).head(rows).to_csv(name, index=False)
    with warnings.catch_warnings(action="error"):  # The forked workers inherit this, and would fail.
        scores = table("cv", "config.yaml", *BRIEFLY, *options)
    assert scores.query("method == 'forest'").value.notna().any()
