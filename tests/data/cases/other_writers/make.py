"""Writes the files in this folder. It needs anndata, biom-format and XlsxWriter, which verge itself does not."""

from pathlib import Path

import anndata
import biom
import h5py
import numpy as np
import pandas as pd
import xlsxwriter
from scipy import sparse

HERE = Path(__file__).parent
IDS = [f"S{n}" for n in range(1, 7)]
COUNTS = np.array([[5, 0, 3], [1, 7, 0], [0, 2, 9], [4, 4, 1], [8, 0, 2], [3, 6, 6]])
BMI = [21.5, 30.25, 19.75, 26.5, 24.125, 27.0]
GENERA = ["Blautia", "Blautia", "Dorea"]

obs = pd.DataFrame({"bmi": BMI, "site": pd.Categorical([2, 1, 3, 1, 2, 3]), "depth": range(10, 70, 10)}, index=IDS)
obs["age"] = pd.array([31, 45, None, 67, 52, 39], dtype="Int64")
var = pd.DataFrame({"Family": "Lachnospiraceae", "Genus": GENERA}, index=["a", "b", "c"])
layers = {"doubled": sparse.csc_matrix(2 * COUNTS)}
anndata.settings.allow_write_nullable_strings = True
anndata.AnnData(sparse.csr_matrix(COUNTS), obs, var, layers=layers).write_h5ad(HERE / "sparse.h5ad")

lineages = [{"taxonomy": ["k__Bacteria", "f__Lachnospiraceae", f"g__{genus}"]} for genus in GENERA]
with h5py.File(HERE / "annotated.biom", "w") as file:
    biom.Table(COUNTS.T, ["a", "b", "c"], IDS, lineages, [{"bmi": str(value)} for value in BMI]).to_hdf5(file, "verge")

with xlsxwriter.Workbook(HERE / "formulas.xlsx") as book:
    sheet = book.add_worksheet()
    sheet.write_row(0, 0, ["id", "bmi", "a", "b", "ratio"])
    for row, (name, value, counts) in enumerate(zip(IDS, BMI, COUNTS.tolist(), strict=True), start=1):
        sheet.write_row(row, 0, [name, value, *counts[:2], f"=C{row + 1}/B{row + 1}"])
