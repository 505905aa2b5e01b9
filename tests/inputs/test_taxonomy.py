"""Features summed to a rank, their short names, and new data and folds that are treated alike."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from verge_cli.config.load import load_spec
from verge_cli.config.write import dump_spec
from verge_cli.errors import InputError
from verge_cli.inputs.lineages import GENUS, distinct_names, is_lineage, lineage_text, parse_lineage
from verge_cli.inputs.load import encode, load_dataset, prepare
from verge_cli.inputs.load_new import load_new
from verge_cli.inputs.starter import start_config
from verge_cli.posterior.run import Run
from verge_cli.reporting.html.tables import result_tables
from verge_cli.reporting.results import Results
from verge_cli.running.fit import run_fit

TOP = ["Bacteria", "Firmicutes", "Clostridia", "Clostridiales"]
TAXA = {
    "alpha": [*TOP, "Lachnospiraceae", "Blautia", "obeum"],
    "beta": [*TOP, "Lachnospiraceae", "Clostridium", ""],
    "gamma": [*TOP, "Lachnospiraceae", "Blautia", "producta"],
    "delta": [*TOP, "Clostridiaceae", "Clostridium", ""],
    "kappa": [*TOP, "Lachnospiraceae", "", ""],
    "omega": [*TOP, "Lachnospiraceae", "uncultured", ""],
}
DIALECTS = {
    "greengenes": lambda names: "; ".join(f"{a}__{b}" for a, b in zip("kpcofgs", names, strict=True)),
    "gtdb": lambda names: ";".join(f"{a}__{b}" if b else "__" for a, b in zip("dpcofgs", names, strict=True)),
    "silva": lambda names: ";".join(f"D_{at}__{name}" for at, name in enumerate(names) if name),
    "mothur": lambda names: "".join(f"{name or 'Lachnospiraceae_unclassified'}(98);" for name in names),
    "sintax": lambda names: ",".join(f"{a}:{b}" for a, b in zip("dpcofgs", names, strict=True) if b),
    "dots": lambda names: ".".join(name or "Other" for name in names),
    "after an ID": lambda names: "OTU_1:" + ";".join(f"{a}__{b}" for a, b in zip("kpcofgs", names, strict=True)),
    "from R": lambda names: "..".join(f"{a}__{b}" for a, b in zip("kpcofgs", names, strict=True)),
}
LINEAGES = {name: DIALECTS["greengenes"](names) for name, names in TAXA.items()}
BY_GENUS, FILE = "data.predictors.rank=genus", "data.predictors.taxonomy=taxonomy.csv"
TSV = "Feature ID\tTaxon\tConfidence\n" + "".join(f"{name}\t{text}\t0.9\n" for name, text in LINEAGES.items())
RANK_TABLE = pd.DataFrame(TAXA, ["Kingdom", "Phylum", "Class", "Order", "Family", "Genus", "Species"]).T


def genera(c):
    clostridia = {"Clostridium (Lachnospiraceae)": c.beta, "Clostridium (Clostridiaceae)": c.delta}
    return pd.DataFrame({"Blautia": c.alpha + c.gamma, **clostridia, "unclassified Lachnospiraceae": c.kappa + c.omega})


def stacked(c):
    """Every ancestor beside the species, as MetaPhlAn writes them."""
    rows = {}
    for name, names in TAXA.items():
        parts = [f"{a}__{b or name}" for a, b in zip("kpcofgs", names, strict=True)]
        for depth in range(1, 8):
            rows["|".join(parts[:depth])] = rows.get("|".join(parts[:depth]), 0) + c[name]
    return pd.DataFrame(rows)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_lineages_in_names(omics, dialect):
    table = omics.counts.rename(columns={name: DIALECTS[dialect](names) for name, names in TAXA.items()})
    omics.assert_right(omics.raw(table.T, BY_GENUS), genera(omics.counts))


@pytest.mark.parametrize(
    "taxonomy",
    [
        TSV,
        TSV.replace("\n", "\n#q2:types\tcategorical\tnumeric\n", 1),
        "".join(f"{name}\t{text}\n" for name, text in LINEAGES.items()),
        "OTU\tSize\tTaxonomy\n" + "".join(f"{name}\t9\t{DIALECTS['mothur'](TAXA[name])}\n" for name in TAXA),
        RANK_TABLE.replace("", "NA").iloc[::-1],
        RANK_TABLE.set_axis([f"Rank{n}" for n in range(1, 8)], axis=1),
        RANK_TABLE.add_prefix("tax.").assign(ASV=list(TAXA)).reset_index(drop=True),
        RANK_TABLE.reset_index(names="ASV").to_csv(),
    ],
)
def test_lineages_in_a_file(omics, taxonomy):
    omics.assert_right(omics.raw(None, BY_GENUS, FILE, taxonomy=taxonomy), genera(omics.counts))


def test_lineages_in_an_artifact_or_beside_the_counts(omics):
    with zipfile.ZipFile("taxonomy.qza", "w") as archive:
        archive.writestr("uuid/metadata.yaml", "type: FeatureData[Taxonomy]")
        archive.writestr("uuid/data/taxonomy.tsv", TSV)
    expected = genera(omics.counts)
    omics.assert_right(omics.raw(None, BY_GENUS, "data.predictors.taxonomy=taxonomy.qza"), expected)
    assert "not a feature table" in omics.refusal(None, "data.predictors.file=taxonomy.qza")
    omics.assert_right(omics.raw(omics.counts.T.assign(taxonomy=LINEAGES), BY_GENUS), expected)
    omics.assert_right(omics.raw(RANK_TABLE.join(omics.counts.T), BY_GENUS), expected)
    omics.assert_right(omics.raw(None))


def test_a_taxonomy_without_a_rank_names_the_features(omics):
    raw = omics.raw(None, FILE, taxonomy=TSV)
    assert raw.predictors[:2] == ("Blautia obeum alpha", "Clostridium beta") and np.array_equal(raw.x, omics.counts)


def test_refusals(omics):
    assert "Set data.predictors.taxonomy" in omics.refusal(None, BY_GENUS)
    assert "1 feature with no lineage: 'beta'" in omics.refusal(None, BY_GENUS, FILE, taxonomy=TSV.replace("beta", "b"))
    assert "is not a taxonomy" in omics.refusal(None, FILE, taxonomy=omics.subjects)
    assert "no lineage names a strain" in omics.refusal(None, "data.predictors.rank=strain", FILE, taxonomy=TSV)
    assert "only counts or abundances can be summed" in omics.refusal(omics.counts - 400, BY_GENUS, FILE)
    assert "Did you mean 'Blautia'?" in omics.refusal(omics.counts, BY_GENUS, FILE, "data.predictors.exclude=Blauta")


def test_the_config_may_use_the_short_names(omics):
    omics.write(taxonomy=TSV, edges="source,target\nBlautia,delta\n")
    assert omics.raw(None, BY_GENUS, FILE, "data.predictors.exclude=[Blautia, kappa]").x.shape == (30, 3)
    assert omics.raw(None, BY_GENUS, FILE, "data.predictors.columns=[Blautia]").predictors == ("Blautia",)
    spec = omics.spec(BY_GENUS, FILE, "model.always_include=Blautia", "model.graph=edges.csv")
    assert load_dataset(spec).network.tolist() == [[0, 2]]
    (omics.folder / "again.yaml").write_text(dump_spec(spec, omics.folder), encoding="utf-8")
    assert load_spec("again.yaml").data == spec.data


def test_a_parent_is_a_total_or_a_remainder_by_its_values(omics):
    c = omics.counts
    raw = omics.raw(stacked(c).T)
    assert raw.predictors[:2] == ("Blautia obeum", "Clostridium beta") and np.array_equal(raw.x, c)
    assert np.array_equal(omics.raw(None, BY_GENUS).x[:, 0], c.alpha + c.gamma)
    ragged = c.rename(columns={name: DIALECTS["silva"](names) for name, names in TAXA.items()})
    omics.assert_right(omics.raw(ragged), ragged)
    full = stacked(c).columns[6]
    assert omics.raw(stacked(c), f"model.always_include=['{full}']").predictors[0] == full


def test_a_parent_that_could_be_either(omics):
    table = omics.counts.iloc[:, :3].set_axis(["k__B;p__F;c__C", "k__B;p__F;c__C;o__O", "k__B;p__G;c__D;o__P"], axis=1)
    table.iloc[:, 0] += 1000
    assert "set data.predictors.cumulative: true" in omics.refusal(table)
    assert omics.raw(None, "data.predictors.cumulative=true").predictors == ("O", "P")
    omics.assert_right(omics.raw(None, "data.predictors.cumulative=false"), table)


class TestNewData:
    @pytest.fixture
    def model(self, omics):
        omics.write(taxonomy=TSV)
        spec = omics.spec(BY_GENUS, FILE, "data.predictors.transform=clr", "data.predictors.pseudocount=1")
        return spec, load_dataset(spec)

    def new(self, model, table):
        table.to_csv("new.csv")
        return load_new(model[0], model[1], "new.csv", "subjects.csv")

    def test_in_any_form_and_without_the_taxonomy(self, omics, model):
        (omics.folder / "taxonomy.csv").unlink()
        c = omics.counts.iloc[4:9]
        for table in (c, c.T.iloc[::-1], c.rename(columns=LINEAGES), genera(c)):
            np.testing.assert_allclose(self.new(model, table).x, model[1].x[4:9], atol=1e-12)

    def test_other_features_of_the_same_taxa(self, omics, model):
        omics.write(taxonomy=TSV + f"novel\t{LINEAGES['alpha']}\t1\n")
        new = self.new(model, omics.counts.rename(columns={"gamma": "novel"}))
        np.testing.assert_allclose(new.x, model[1].x, atol=1e-12)

    def test_absent_and_unknown_features(self, omics, model):
        new = self.new(model, omics.counts.rename(columns={"delta": "novel"}))
        assert "count as 0: 'Clostridium (Clostridiaceae)'" in omics.told(new, True) and "'novel'" in omics.told(
            new, True
        )
        np.testing.assert_array_equal(new.x, self.new(model, omics.counts.assign(delta=0)).x)
        with pytest.raises(InputError, match="none of the model's taxa"):
            self.new(model, omics.counts.add_prefix("x"))

    def test_one_sample_of_a_stacked_table(self, omics):
        omics.write(stacked(omics.counts).T)
        spec = omics.spec(BY_GENUS, "data.predictors.transform=clr")
        model = spec, load_dataset(spec)
        new = self.new(model, stacked(omics.counts).iloc[:1].T.rename_axis("clade_name"))
        np.testing.assert_allclose(new.x, model[1].x[:1], atol=1e-12)

    def test_a_fold(self, omics, model):
        spec = omics.spec(BY_GENUS, FILE, "data.covariates.reference={sex: M}")
        raw = omics.raw(None, BY_GENUS, FILE, "data.covariates.reference={sex: M}")
        fold = prepare(raw.subset(range(20)), spec)
        assert fold.encoding.lineages == model[1].encoding.lineages and fold.encoding.covariates[1].levels == ("M", "F")
        held_out, new = encode(raw.subset(range(20, 30)), fold.encoding), self.new((spec, fold), omics.counts[20:])
        assert np.array_equal(held_out.x, new.x) and np.array_equal(held_out.z, new.z) and new.z[0, 1] == 1


def test_init_proposes_what_a_sparse_table_needs(omics):
    hashes = {name: f"{at:032x}" for at, name in enumerate(TAXA, start=10)}
    table = omics.counts.where(omics.counts > 600, 0)
    table = table.assign(alpha=omics.counts.alpha, beta=[3] * 4 + [0] * 26, delta=[7] + [0] * 29, kappa=0)
    omics.write(table.rename(columns=hashes)[:28].T, taxonomy=RANK_TABLE.rename(index=hashes))
    values = {"data": {"response": {"file": "subjects.csv", "column": "bmi"}, "predictors": {"file": "x.csv"}}}
    (omics.folder / "verge.yaml").write_text(start_config(values, [], omics.folder).text, encoding="utf-8")
    data = load_spec("verge.yaml").data
    proposed = data.predictors.rank, data.predictors.transform, data.predictors.min_prevalence, data.missing
    assert proposed == ("genus", "clr", 0.1, "drop") and data.predictors.taxonomy.name == "taxonomy.csv"


@pytest.mark.parametrize("name", ["sp|P02768|ALBU_HUMAN", "P1;P2;P3", "c_reactive", "Bacterial load", "p:value"])
def test_other_names_are_not_lineages(name):
    assert not is_lineage(name)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.lists(st.sampled_from(["", "A", "B", "A 1", "A (B)"]), min_size=7, max_size=7), max_size=12))
def test_short_names_are_distinct_and_lineages_read_back(lineages):
    taxa = list(dict.fromkeys(parse_lineage(DIALECTS["greengenes"](names)).taxon for names in lineages))
    assert len(set(distinct_names(taxa, GENUS))) == len(taxa)
    assert [parse_lineage(lineage_text(taxon)).taxon for taxon in taxa] == taxa


def test_ranks_beside_the_counts_with_no_ids(omics):
    table = RANK_TABLE.join(omics.counts.T).reset_index(drop=True)
    omics.assert_right(omics.raw(table, BY_GENUS), genera(omics.counts))


def test_a_taxon_s_lineage_is_in_the_table_and_the_report(omics):
    omics.write(taxonomy=TSV)
    spec = omics.spec(BY_GENUS, FILE, "mcmc.chains=1", "mcmc.draws=10", "mcmc.warmup=5", "model.graph=none", "output=r")
    run = Run(run_fit(spec, load_dataset(spec), progress=False))
    lineage = "k__Bacteria; p__Firmicutes; c__Clostridia; o__Clostridiales; f__Lachnospiraceae; g__Blautia"
    assert run.ppi().set_index("predictor").lineage["Blautia"] == lineage
    (table,) = (table for table in result_tables(Results(run)) if table.name == "predictors")
    assert (lineage, None) in [row[-1] for row in table.rows]


def test_init_finds_the_taxonomy_of_a_table_with_other_columns(omics):
    otus = {name: f"Otu{at:03}" for at, name in enumerate(TAXA)}
    shared = omics.counts.rename(columns=otus).reset_index(names="Group").assign(label=0.03, numOtus=6)
    omics.write(shared[["label", "Group", "numOtus", *otus.values()]], taxonomy=RANK_TABLE.rename(index=otus))
    values = {"data": {"response": {"file": "subjects.csv", "column": "bmi"}, "predictors": {"file": "x.csv"}}}
    (omics.folder / "verge.yaml").write_text(start_config(values, [], omics.folder).text, encoding="utf-8")
    assert load_dataset(load_spec("verge.yaml")).encoding.predictors == tuple(genera(omics.counts))
