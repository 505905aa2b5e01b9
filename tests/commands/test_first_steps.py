"""What a newcomer meets on the way from a table of amplicons to a report."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.commands.calls import call
from verge_cli.config.load import load_spec

FILES = ["--predictors", "table.csv", "--response", "metadata.tsv"]
GUT = [*FILES, "--column", "site", "--positive", "gut"]
SHORT = ["--set=mcmc.chains=1", "--set=mcmc.draws=200"]


@pytest.fixture(autouse=True)
def counts(tmp_path, monkeypatch):
    """Two people at three sites. Twelve of the twenty genera live in the gut, so any of them tells it from the rest."""
    monkeypatch.chdir(tmp_path)
    rng, ids, site = np.random.default_rng(0), [f"s{i}" for i in range(36)], np.tile(["gut", "palm", "tongue"], 12)
    features = [f"ASV{j}" for j in range(20)]
    means = np.where((site == "gut")[:, None] == (np.arange(20) < 12), 200, 5)
    counts = pd.DataFrame(rng.poisson(means * rng.lognormal(0, 0.7, means.shape)), ids, features)
    counts.to_csv("table.csv", index_label="id")
    lineages = [f"k__Bacteria; p__P; c__C; o__O; f__F{j % 2}; g__Genus{j}" for j in range(19)]
    lineages.append("k__Bacteria; p__P; c__C; o__Rickettsiales; f__mitochondria; g__")
    pd.DataFrame({"Feature ID": features, "Taxon": lineages}).to_csv("taxonomy.tsv", sep="\t", index=False)
    columns = {"barcode": [f"ACGT{i}" for i in range(36)], "site": site, "person": np.repeat(["a", "b"], 18)}
    # In so few samples, plain noise could go with a taxon by chance.
    logs, noise = np.log(counts.to_numpy() + 0.5), rng.standard_normal(36)
    metadata = pd.DataFrame({"sample-id": ids, **columns, "noise": noise - logs @ np.linalg.lstsq(logs, noise)[0]})
    types = pd.DataFrame([["#q2:types", *["categorical"] * 3, "numeric"]], columns=metadata.columns)
    pd.concat([types, metadata]).to_csv("metadata.tsv", sep="\t", index=False)
    return counts


def said(*arguments, code=0):
    return " ".join(call(*arguments, code=code).output.split())


def test_several_classes_are_refused_with_the_options_that_help():
    text = said("init", *FILES, "--column", "site", code=2)
    assert "holds labels ('gut', 'palm', 'tongue')" in text and "missing" not in text
    assert "model.family is --family; data.response.positive is --positive" in text
    assert "--positive once for each" in said("init", *FILES, "--column", "site", "--positive", "gut,palm", code=2)


def test_init_reports_depths_and_organelles_and_offers_no_barcode(counts):
    text, totals = said("init", *GUT), counts.drop(columns="ASV19").sum(axis=1)
    assert f"total counts run from {totals.min():,} to {totals.max():,}" in text
    assert "left 'ASV19' out of the predictors, as sequences of the host" in text and "Candidates: 'noise'." in text
    keep = "--set=data.predictors.keep=[unclassified mitochondria]"
    assert "sequences of the host" not in said("check", "verge.yaml", keep)


def test_a_declared_factor_with_a_level_for_each_sample_is_warned_of():
    assert "'barcode' has 36 levels in 36 samples" in said("init", *GUT, "--covariate", "barcode")


def test_a_chosen_rank_still_finds_the_taxonomy():
    call("init", *GUT, "--rank", "family")
    predictors = load_spec("verge.yaml").data.predictors
    assert (predictors.rank, predictors.taxonomy.name) == ("family", "taxonomy.tsv")


def test_two_subjects_are_better_adjusted_for():
    call("init", *GUT, "--group", "person")
    assert "only 2 subjects" in said("check", "verge.yaml")
    assert "write data.adjust: [person]" in said("check", "verge.yaml", "--set=data.adjust=person", code=2)
    call("init", *GUT, "--adjust", "person", "--force")
    text = said("check", "verge.yaml")
    assert "Adjustment variables: person is binary" in text and "only 2 subjects" not in text


def test_a_signal_that_many_taxa_share_is_not_called_weak():
    call("init", *GUT)
    text = said("fit", "verge.yaml", *SHORT)
    assert "No predictor is selected" in text and "none may be selected" in text
    assert "1 finding at" in text and "correlated predictors" in text
    call("report", "runs/verge", "--out", "report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    assert (
        "The one finding is that higher values of Genus" in page
        and "a weak one" not in page
        and "`" not in page.split("<script")[0]
    )


def test_noise_is_not_said_to_have_a_shared_signal():
    call("init", *FILES, "--column", "noise")
    text = said("fit", "verge.yaml", *SHORT)
    assert "No predictor is selected" in text and "together" not in text and "There is no finding" in text
