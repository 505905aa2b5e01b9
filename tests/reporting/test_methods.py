"""The methods section says whose model it is, what was done to the features, and lists just the works that it cites."""

import numpy as np
import pandas as pd
import pytest

import verge_cli
from tests.released.make import KEPT
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.methods import methods, references


def paragraphs(preset):
    rng = np.random.default_rng(0)
    genera = [f"k__Bacteria;p__P;c__C;o__O;f__F;g__G{j // 2};s__s{j}" for j in range(10)]
    counts = pd.DataFrame(rng.poisson(200, (40, 10)), [f"S{i}" for i in range(40)], genera)
    subjects = pd.DataFrame({"y": rng.normal(size=40), "age": rng.uniform(20, 70, 40)}, counts.index)
    predictors = {"rank": "genus", "transform": "clr", "min_total": 1000}
    config = {"data": {"predictors": predictors}, "model": {"preset": preset}}
    config["mcmc"] = {"chains": 1, "warmup": 10, "draws": 20, "seed": 1}
    run = verge_cli.fit_frames(subjects.y, counts, subjects[["age"]], config=config, progress=False, notify=print)
    return methods(Results(run))


@pytest.mark.parametrize(("preset", "claim"), [("default", "extends that of Ren"), ("paper", "was that of Ren")])
def test_only_the_articles_model_is_attributed_to_its_authors(preset, claim):
    text = " ".join(paragraphs(preset))
    assert claim in text and text.count("that of Ren") == 1
    assert "totalled less than 1,000 were removed" in text and "taxa at the rank of genus" in text


def test_an_unconverged_run_does_not_list_the_source_of_its_diagnostics():
    assert [work.split()[0] for work in references(paragraphs("default"))] == ["Christen", "Ren"]


@pytest.mark.parametrize(("version", "claim"), [(2, "had the weight of one"), (3, "intraclass correlations")])
def test_a_stored_run_is_described_by_the_weights_that_its_own_release_gave_a_subjects_rows(version, claim):
    run = verge_cli.load(KEPT / f"format-{version}/repeated/run", notify=lambda note: None)
    assert not run.spec.has_precision_graph and claim in " ".join(methods(Results(run)))
