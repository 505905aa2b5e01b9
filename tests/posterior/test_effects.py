import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.posterior.plain import SDS, P, band, make_dataset, make_run, plain_draws
from verge_cli.errors import InputError
from verge_cli.posterior import effects
from verge_cli.posterior.integrated import thinned
from verge_cli.posterior.run import Run

BAND = ["effect", "lower", "upper"]


def test_effects_at_new_points(made_up, tolerance):
    z = make_dataset(5, 2).z
    for term in (0, 1, 2):
        pairs = (draw.coefficient(term, z) for draw in plain_draws(made_up, term))
        expected = band([(mean, covariance.diagonal()) for mean, covariance in pairs], 0.8)
        assert_allclose(made_up.effect_at(f"x{term}", z, 0.8), expected / SDS[term], atol=tolerance)
        assert_allclose(made_up.effect_at(term, z, 0.8, per="sd"), expected, atol=tolerance)


def averaged(run, term, covariate, values):
    """The coefficient's mean over the subjects, with one covariate set to each value."""
    moments = []
    for draw in plain_draws(run, term):
        pairs = [draw.coefficient(term, np.where(np.arange(3) == covariate, v, run.dataset.z)) for v in values]
        moments.append(([mean.mean() for mean, _ in pairs], [covariance.mean() for _, covariance in pairs]))
    return band(moments).T


def test_curves_are_averaged_over_the_other_covariates(made_up, tolerance):
    table = made_up.effects(predictors=["x0"], all_covariates=True).set_index(["covariate", "value"])
    cases = [("age", [20, 35, 80], [0, 0.25, 1]), ("site", ["a", "c"], [0, 2]), ("day", ["2020-01-21"], [0.5])]
    for k, (name, values, coded) in enumerate(cases):
        found = table.loc[[(name, value) for value in values], BAND]
        assert_allclose(found, averaged(made_up, 0, k, coded) / SDS[0], atol=tolerance)


def test_the_baseline_is_on_the_scale_of_the_response(made_up, tolerance):
    table = made_up.baseline()
    if made_up.spec.model.baseline != "varying":
        assert table.empty and made_up.baseline_ppi().empty
        return
    assert_allclose(table[table.covariate == "site"][BAND], averaged(made_up, P, 1, [0, 1, 2]), atol=tolerance)
    assert made_up.baseline_ppi().ppi.tolist() == [0.75, 0.25, 0]


def test_subjects_coefficients_include_their_jitter(made_up, tolerance):
    table = made_up.subject_effects()
    assert table.predictor.unique().tolist() == ["x0", "x1"]
    for term in (0, 1):
        rows = table[table.predictor == f"x{term}"]
        assert tuple(rows.id) == made_up.dataset.ids
        expected = band([np.array(draw.own(term))[:, :14] for draw in plain_draws(made_up, term)])
        assert_allclose(rows[BAND][:14], expected.T / SDS[term], atol=tolerance)


def test_adjustments_and_random_intercepts(made_up, tolerance):
    adjusted, intercepts, data = made_up.adjustment_effects(), made_up.random_intercepts(), made_up.dataset
    if data.group is None:
        assert adjusted.empty and intercepts.empty
        return
    contrasts = np.array([[1 / (5 * data.adjust[:, 0].std(ddof=1)), 0, 0, 0], [0, -1, 1, 0], [0, -1, 0, 1]])
    draws, member = plain_draws(made_up), np.arange(7)[:, None] == data.group
    fixed = [d.marginals(d.v * contrasts @ contrasts.T, d.v * contrasts @ d.adjustments(data).T) for d in draws]
    assert_allclose(adjusted[BAND], band(fixed).T, atol=tolerance)
    assert adjusted.iloc[2, :3].tolist() == ["batch", "w", "u"]
    random = [d.marginals(np.diag(s := d.intercept_variances), s[:, None] * member) for d in draws]
    assert_allclose(intercepts[BAND], band(random).T, atol=tolerance)


def test_default_curves_follow_the_selection():
    run = make_run()
    table = run.effects()
    assert table.groupby(["predictor", "covariate"]).size().to_dict() == {("x0", "age"): 41, ("x1", "site"): 3}
    constant = run.effects(threshold=0.7).iloc[-1]
    assert constant.predictor == "x1" and constant[["covariate", "value"]].isna().all()
    assert constant.effect == pytest.approx(run.draws.term_effect[run.draws.term == 1].mean() / SDS[1])


def test_average_effects_are_given_inclusion_and_in_both_units():
    run = make_run(family="survival")
    row, values = run.average_effects(0.5).iloc[1], run.draws.term_effect[run.draws.term == 1]
    expected = np.array([values.mean(), *np.quantile(values, [0.25, 0.75])])
    assert_allclose(row[[f"{name}_per_sd" for name in BAND]].tolist(), expected)
    assert_allclose(row[BAND].tolist(), expected / SDS[1])
    assert_allclose(row[["time_ratio", "time_ratio_lower", "time_ratio_upper"]].tolist(), np.exp(expected / SDS[1]))


def test_little_memory_changes_no_number(monkeypatch):
    run, z = make_run(), make_dataset(9, 2).z
    expected = run.subject_effects()[BAND], run.effect_at(0, z)
    monkeypatch.setattr(effects, "CELLS", 16)
    monkeypatch.setattr(thinned, "CELLS", 16)
    monkeypatch.setattr(thinned, "_CACHE_BYTES", 0)
    run = make_run()
    assert_allclose(run.subject_effects()[BAND], expected[0], atol=1e-9)
    assert_allclose(run.effect_at(0, z), expected[1], atol=1e-9)
    assert not run.thinned._coefficients


def test_a_rare_predictor_is_found_between_the_thinned_draws():
    run, z = make_run(), make_dataset(3, 2).z
    assert_allclose(Run(run.records, max_draws=1).effect_at("x2", z), run.effect_at("x2", z))


@pytest.mark.parametrize(("name", "message"), [("x3", "'x3' is included in 0 draws"), ("x11", "Did you mean 'x1'")])
def test_a_predictor_without_an_effect_is_named(name, message):
    with pytest.raises(InputError, match=message):
        make_run().effects(predictors=[name])
