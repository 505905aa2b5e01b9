"""Lineages whose ranks or names mislead, organelles, and a taxonomy that a stored run can no longer reach."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.inputs.test_layout_situations import refusal, spec, told
from tests.inputs.test_taxonomy import BY_GENUS, FILE, LINEAGES, TSV, genera
from verge_cli import api
from verge_cli.errors import InputError
from verge_cli.inputs.dataset import Encoding
from verge_cli.inputs.lineages import parse_lineage
from verge_cli.inputs.load import load_dataset, load_raw
from verge_cli.inputs.load_new import load_new
from verge_cli.storage.upgrades import upgrade

CLR = "data.predictors.transform=clr"
BLAUTIA = "Bacteria;Firmicutes;Clostridia;Lachnospirales;Lachnospiraceae;Blautia"


def taxonomy(lineages):
    return "Feature ID\tTaxon\n" + "".join(f"{name}\t{text}\n" for name, text in lineages.items())


def assert_same_as_new(config, trained, table):
    table.to_csv("new.csv")
    new = load_new(config, trained, Path("new.csv"), Path("subjects.csv"))
    np.testing.assert_allclose(new.x, trained.x, atol=1e-12)
    assert not told(new, warning=True)


class TestRanks:
    @pytest.mark.parametrize("as_columns", [False, True])
    def test_tax_pr2(self, as_columns, tmp_path):
        file = spec("tax_pr2").data.predictors.taxonomy
        if as_columns:
            levels = pd.read_csv(file, sep="\t", index_col=0).Taxon.str.rstrip(";").str.split(";", expand=True)
            levels.rename(columns=lambda at: f"Rank{at + 1}").to_csv(file := tmp_path / "ranks.csv")
        message = refusal("tax_pr2", own := f"data.predictors.taxonomy={file}")
        remedy = re.search(r"data.predictors.lineage_ranks: \[.*?\]", message)[0].replace(": ", "=")
        trained = load_dataset(config := spec("tax_pr2", own, remedy))
        assert trained.encoding.predictors == ("Gymnodinium", "Gyrodinium", "Blastocystis", "Candida")
        names = pd.read_csv(spec("tax_pr2").data.predictors.taxonomy, sep="\t", index_col=0).Taxon
        new = pd.read_csv(config.data.predictors.file, index_col=0).rename(columns=names)
        np.testing.assert_allclose(load_new(config, trained, new).x, trained.x)
        assert "rank: feature" in message
        assert load_raw(spec("tax_pr2", own, "data.predictors.rank=feature")).predictors[3] == "Candida_albicans ASV3"

    @pytest.mark.parametrize(
        "lineage",
        [
            "Eukaryota;Amorphea;Obazoa;Opisthokonta;Nucletmycea;Fungi;Dikarya;Ascomycota;Saccharomycotina",
            "D_0__Eukaryota;D_1__SAR;D_2__Alveolata;D_3__Ciliophora;D_4__Intramacronucleata;D_5__Conthreep",
            "cellular organisms;Bacteria;Bacillati;Bacillota;Clostridia;Lachnospirales;Lachnospiraceae;Blautia",
            "Bacteria;Cyanobacteria;Nostocales;Nostocaceae;Nostoc;Nostoc punctiforme",
            "Bacteria;Proteobacteria;Gamma;Enterobacterales;Enterobacteriaceae;Klebsiella group;Klebsiella;K. oxytoca",
        ],
    )
    def test_levels_that_are_not_the_usual_ranks(self, omics, lineage):
        lineages = dict.fromkeys(omics.counts, BLAUTIA) | {"beta": lineage}
        message = omics.refusal(None, BY_GENUS, FILE, taxonomy=taxonomy(lineages))
        assert "genus of 1 of its 6 features" in message and "put 'beta' in data.predictors.exclude" in message
        assert omics.raw(None, BY_GENUS, FILE, "data.predictors.exclude=[beta]").predictors == ("Blautia",)

    @pytest.mark.parametrize(
        "lineage",
        [
            f"{BLAUTIA};Blautia obeum;ATCC 29174",
            "Bacteria;Bacteroidota;Bacteroidia;Bacteroidales;Muribaculaceae;Muribaculaceae;NA",
            "Archaea;Thermoplasmatota;Thermoplasmata;Marine_Group_II",
            "Eukaryota;NA;NA;NA;NA;NA",
            "Fungi;Ascomycota;Saccharomycetes;Saccharomycetales;Debaryomycetaceae;Candida",
        ],
    )
    def test_levels_that_are(self, lineage):
        assert parse_lineage(lineage).is_ranked

    def test_tax_silva(self):
        raw = load_raw(config := spec("tax_silva"))
        counts = pd.read_csv(config.data.predictors.file, index_col=0)
        unclassified = ("unclassified Lachnospiraceae", "unclassified Ruminococcaceae", "unclassified Z")
        assert raw.predictors == (*unclassified, "Blautia_A_141781", "Lactobacillus") and "left 'ASV3' out" in told(raw)
        np.testing.assert_array_equal(raw.x[:, 0], counts.ASV0 + counts.ASV1)

    @pytest.mark.parametrize("name", ["Incertae Sedis", "Bacillales_incertae_sedis", "norank_o__Bacillales"])
    def test_a_placeholder_at_any_rank(self, name):
        assert parse_lineage(f"k__Bacteria; c__Bacilli; o__{name}; f__{name}").taxon[-1] == "Bacilli"


class TestOrganelles:
    LINEAGES = LINEAGES | {
        "beta": "k__Bacteria; p__Cyanobacteria; c__Chloroplast; o__Streptophyta",
        "gamma": "k__Bacteria; p__Cyanobacteria; c__Nostocophycideae; o__Nostocales; f__Nostocaceae; g__Nostoc",
        "delta": "k__Bacteria; p__Proteobacteria; c__Alphaproteobacteria; o__Rickettsiales; f__mitochondria",
    }

    @pytest.mark.parametrize("keep", ["[]", "[Chloroplast]", "[beta]"])
    def test_at_the_rank_of_phylum_and_in_new_data(self, omics, keep):
        c, settings = omics.counts, (FILE, "data.predictors.rank=phylum", CLR, f"data.predictors.keep={keep}")
        raw = omics.raw(None, *settings, taxonomy=taxonomy(self.LINEAGES))
        cyanobacteria = c.gamma + (c.beta if keep != "[]" else 0)
        omics.assert_right(
            raw, pd.DataFrame({"Firmicutes": c.alpha + c.kappa + c.omega, "Cyanobacteria": cyanobacteria})
        )
        trained = load_dataset(config := omics.spec(*settings))
        Path("taxonomy.csv").unlink()
        for table in (c, c.rename(columns=self.LINEAGES)):
            assert_same_as_new(config, trained, table)

    def test_with_no_rank(self, omics):
        rest, table = omics.counts.drop(columns=["beta", "delta"]), omics.counts.T.assign(taxonomy=self.LINEAGES)
        omics.assert_right(raw := omics.raw(table), rest)
        assert "left 'beta' out" in omics.told(raw, warning=False)
        omics.assert_right(omics.raw(None, "data.predictors.keep=[mitochondria, beta]"))
        omics.assert_right(omics.raw(omics.counts.rename(columns=self.LINEAGES)), rest.rename(columns=self.LINEAGES))
        assert np.array_equal(omics.raw(omics.counts, FILE, taxonomy=taxonomy(self.LINEAGES)).x, rest)
        assert omics.raw(None, FILE, BY_GENUS, "data.predictors.exclude=[unclassified mitochondria]").x.shape[1] == 3

    def test_in_a_table_whose_taxa_include_those_under_them(self, omics):
        c, table = omics.counts + 200, {}
        for name in ("alpha", "beta", "gamma"):
            parts = self.LINEAGES[name].split("; ")
            for path in ("|".join(parts[: at + 1]) for at in range(len(parts))):
                table[path] = table.get(path, 0) + c[name]
        raw = omics.raw(pd.DataFrame(table), rank := "data.predictors.rank=phylum")
        omics.assert_right(raw, pd.DataFrame({"Firmicutes": c.alpha, "Cyanobacteria": c.gamma}))
        assert_same_as_new(config := omics.spec(rank, CLR), load_dataset(config), pd.DataFrame(table))

    @pytest.mark.parametrize(
        "text",
        [
            "Eukaryota;Metazoa;Chordata;Homo sapiens;mitochondrion",
            "Mitochondria",
            "Bacteria;Cyanobacteria/Chloroplast;Cyanobacteria",
            "k__Bacteria; o__Rickettsiales; g__Midichloria; s__mitochondrii",
        ],
    )
    def test_what_is_not_one(self, omics, text):
        table = omics.counts.rename(columns={"alpha": "MT-CO1"})
        omics.assert_right(omics.raw(table.T.assign(classification=[text, *[BLAUTIA] * 5])), table)

    def test_a_model_that_kept_them_and_took_a_placeholder_for_a_genus(self, omics):
        """Its encoding is as release 2.0 stored it."""
        lineages = self.LINEAGES | {"omega": LINEAGES["omega"].replace("uncultured", "UNSETTLED")}
        omics.write(omics.counts.rename(columns=lineages))
        trained = load_dataset(config := omics.spec(BY_GENUS, CLR, "data.predictors.keep=[Mitochondria, Chloroplast]"))
        later = {"taxa": {"members", "others", "organelles", "lineage_ranks", "unplaced_are_taxa"}}
        stored = trained.encoding.model_dump_json(exclude=later).replace("UNSETTLED", "Incertae_Sedis")
        contents = {"config": {}, "requested_config": {}, "data/encoding": [stored], "draws/latent": np.empty((0, 0))}
        upgrade(contents, 2)
        encoding = Encoding.model_validate_json(contents["data/encoding"][0])
        omics.write(Path("x.csv").read_text().replace("UNSETTLED", "Incertae_Sedis"))
        new = load_new(config, replace(trained, encoding=encoding), "x.csv", "subjects.csv")
        np.testing.assert_allclose(new.x, trained.x, atol=1e-12)
        assert load_dataset(omics.spec(BY_GENUS)).x.shape[1] == trained.x.shape[1] - 3


def test_a_moved_run_keeps_its_taxonomy(omics):
    omics.write(taxonomy=TSV + f"novel\t{LINEAGES['alpha']}\t1\n")
    short = ["mcmc.chains=1", "mcmc.draws=10", "mcmc.warmup=5", "mcmc.seed=0", "model.graph=none", "output=run"]
    Path("config.yaml").write_text("data: {response: {file: subjects.csv, column: bmi}, predictors: x.csv}")
    api.fit("config.yaml", overrides=[BY_GENUS, FILE, *short], progress=False, notify=lambda note: None)
    run = api.load(shutil.move("run", "elsewhere/deeper/run"), notify=lambda note: None)
    expected = run.new_data(genera(omics.counts)).x
    np.testing.assert_allclose(run.new_data(omics.counts.rename(columns={"gamma": "novel"})).x, expected)
    Path("batch").mkdir()
    omics.counts.rename(columns={"gamma": "later"}).to_csv("batch/new.csv")
    with pytest.raises(InputError, match="not found at elsewhere.deeper.taxonomy.csv.*beside the new table's file"):
        run.new_data("batch/new.csv")
    Path("batch/taxonomy.csv").write_text(taxonomy({"later": LINEAGES["gamma"]}))
    np.testing.assert_allclose(run.new_data("batch/new.csv").x, expected)
