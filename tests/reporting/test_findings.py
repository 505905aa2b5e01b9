"""What the report says."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from tests.posterior.plain import long_records, make_run
from tests.posterior.weighted import sampled
from tests.reporting.made_up import named_run
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.html import tables as page_tables
from verge_cli.reporting.results import Results
from verge_cli.reporting.text import methods
from verge_cli.reporting.text.findings import cautions, prose
from verge_cli.sampler.draws import Draws
from verge_cli.version import VERSION


def with_priors(run, **priors):
    spec = run.spec.model_copy(update={"priors": run.spec.priors.model_copy(update=priors)})
    return Results(Run([replace(run.records[0], spec=spec)]))


def with_effect(run, effect):
    record = run.records[0]
    return Results(
        Run(
            [
                replace(
                    record, draws=Draws(**record.draws.arrays() | {"term_effect": np.full(len(run.draws.term), effect)})
                )
            ]
        )
    )


@pytest.mark.parametrize(
    ("family", "effect", "expected"),
    [
        ("gaussian", -0.5, "go with lower y: a difference of −0.500 (95% interval −0.500 to −0.500) per standard dev"),
        ("binary", 0.5, "go with a higher probability of y = yes: a change in probit of 0.500"),
        ("survival", -0.5, "go with shorter y: a time ratio of 0.607"),
        ("gaussian", 0.0, "has no clear direction"),
    ],
)
def test_the_direction_is_put_in_the_familys_terms(family, effect, expected):
    results = with_effect(make_run(family=family), effect)
    assert expected in prose(results).statements[0].text
    shown = next(page_tables.result_tables(results)).rows[0][4][1]
    assert float(shown) == pytest.approx(np.exp(effect) if family == "survival" else effect)


def test_a_probit_is_made_concrete():
    results = with_effect(make_run(family="binary"), 0.5)
    rate = results.run.dataset.y.mean()
    assert (
        f"takes a probability of {rate:.0%} to {norm.cdf(norm.ppf(rate) + 0.5):.0%}."
        in prose(results).statements[0].text
    )


def test_the_first_sentence_states_the_clearest_finding():
    said = prose(Results(sampled("default")[0]))
    claim = "findings is that higher values of x0 go with higher y, by an amount that depends on age and site."
    assert said.headline.startswith(f"The clearest of {len(said.statements)} {claim}")
    assert "do not show causes" in said.context[-1]


def test_it_says_when_nothing_is_found_and_still_describes_what_was_kept():
    said = prose(Results(named_run(5, 0)))
    assert said.headline.startswith("No predictor was found") and not said.statements
    assert "(0.30)" in said.context[0]
    kept = prose(Results(named_run(2, 2, select_predictors=False))).statements
    assert len(kept) == 2 and kept[1].text.startswith("(kept in the model)")


def test_only_a_finished_and_converged_run_has_no_warning_of_its_sampling():
    records = long_records()
    (of_the_data,) = cautions(Results(Run(records)))
    assert "only 7 subjects" in of_the_data.text
    assert "partial" in cautions(Results(Run([replace(records[0], finished=False), *records[1:]])))[0].text
    assert cautions(Results(make_run()))[0].lead == "This run has not converged."
    assert "The chains converged" in methods.convergence_text(Results(Run(records)))
    assert "had not converged" in methods.methods(with_priors(make_run(), b=0.1))[-1]


def test_the_methods_give_this_runs_settings():
    text = " ".join(methods.methods(Results(named_run(100, 2, kernel="matern52"), Rule(fdr=0.1), 0.9)))
    settings = ["100 predictors in 40 subjects", "Matérn 5/2", "a = −2.81 and b = 0.25.", "edge probability 0.0202"]
    settings += ["1 chain of 10 draws after 11 warm-up steps, from seed 7", "false discovery rate of 0.1", "90% cred"]
    assert [
        words for words in [*settings, "Ren, Peterson and Vannucci", f"version {VERSION}"] if words not in text
    ] == []
    assert "random intercept" not in text and "low rank" not in text


@pytest.mark.parametrize(
    ("family", "present", "absent"), [("binary", "probit link", "noise variance."), ("survival", "censored", "probit")]
)
def test_the_methods_follow_the_model(family, present, absent):
    text = " ".join(methods.methods(with_priors(make_run(family=family), b=0.1)))
    assert present in text and absent not in text
    assert "adjusted for depth and batch" in text and "40 observations of 7 subjects" in text
