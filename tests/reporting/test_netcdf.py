import io
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

from tests.posterior.plain import SDS, log_likelihoods, long_records, stored
from verge_cli import Run, export
from verge_cli.commands.main import verge
from verge_cli.reporting.exports import netcdf

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")  # ArviZ's R-hat of a constant indicator.
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")  # Made-up draws have no tail to fit.
def test_arviz_reads_an_export_and_agrees_with_diagnose(tmp_path):
    folder = str(stored(long_records((120, 150, 301, 0), finished=False), tmp_path / "run"))
    assert CliRunner().invoke(verge, ["export", folder, "--out", str(tmp_path / "run.nc")]).exit_code == 0
    data = arviz.from_netcdf(tmp_path / "run.nc")
    assert set(data.groups()) == {
        "posterior",
        "sample_stats",
        "log_likelihood",
        "posterior_predictive",
        "observed_data",
    }
    assert dict(data.posterior.sizes) == {"chain": 3, "draw": 120, "predictor": 4, "covariate": 3}
    table = pd.concat([arviz.summary(group, round_to="none") for group in (data.posterior, data.sample_stats)])
    ours = pd.read_csv(io.StringIO(CliRunner().invoke(verge, ["diagnose", folder]).stdout), index_col=[0, 1]).value
    names = {
        "noise variance": "noise_variance",
        "model size": "model_size",
        "log-likelihood": "marginal_log_likelihood",
    }
    for quantity, name in names.items():
        assert_allclose(ours[quantity][["rhat", "ess"]], table.loc[name, ["r_hat", "ess_bulk"]], rtol=1e-9)
    loo = arviz.loo(data, pointwise=True)
    # With four distinct draws, plain importance sampling is nearly exact.
    harmonic = -np.log(np.exp(-data.log_likelihood.y).mean(["chain", "draw"]))
    assert loo.elpd_loo == pytest.approx(float(harmonic.sum()), abs=0.5)


@pytest.mark.parametrize("family", ["gaussian", "binary", "survival"])
def test_an_export_holds_the_runs_own_numbers(family, tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "_DRAWS_AT_ONCE", 7)
    run = Run(long_records((20, 20), family=family))
    export(run, tmp_path / "run.nc", ids=True)
    data = arviz.from_netcdf(tmp_path / "run.nc")
    counts = data.posterior.included.sum(["chain", "draw"])
    assert_allclose(counts / 40, run.ppi().ppi)
    assert_allclose(data.posterior.modified_by.sum(["chain", "draw"]) / counts, run.covariate_probabilities)
    effect = data.posterior.average_effect.sel(predictor="x0").to_numpy().ravel()
    assert_allclose(effect, run.draws.term_effect[run.draws.term == 0] / SDS[0])
    assert_allclose(data.log_likelihood.y[1, 19], log_likelihoods(run, 39))
    assert_allclose(data.observed_data.y.sel(observation="s3"), run.dataset.y[3])
    assert ("event" in data.observed_data) == (family == "survival")
    assert np.isin(data.posterior_predictive.y, (0, 1)).all() == (family == "binary")
    assert (data.posterior_predictive.y > 0).all() == (family == "survival")


def test_an_export_can_be_thinned(tmp_path):
    export(Run(long_records()), tmp_path / "run.nc", max_draws=40)
    assert arviz.from_netcdf(tmp_path / "run.nc").log_likelihood.y.shape == (4, 10, 40)
