"""How long verge takes to load a large CSV, beside pandas.read_csv on the same file.

verge's time is for everything up to the prepared data set: both files, the join on IDs, the checks and the scaling.
Times are CPU seconds, the least of a few runs. Run it as `python benchmarks/reading.py`.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from verge_cli.config.load import spec_from_mapping
from verge_cli.inputs.load import load_dataset

FORMS: dict[str, Callable[[np.random.Generator, int], list[str]]] = {
    "17 digits": lambda rng, size: list(map(repr, rng.standard_normal(size).tolist())),
    "6 digits": lambda rng, size: [f"{value:.6g}" for value in rng.standard_normal(size).tolist()],
    "counts": lambda rng, size: list(map(str, rng.negative_binomial(0.5, 0.01, size).tolist())),
}
# Formatting takes far longer than reading, so the rows are drawn from this many.
DISTINCT_ROWS = 500


def write_files(folder: Path, form: str, rows: int, columns: int) -> None:
    rng = np.random.default_rng(1)
    lines = [",".join(FORMS[form](rng, columns)) for _ in range(DISTINCT_ROWS)]
    with (folder / "x.csv").open("w") as file:
        print("id", *(f"x{column}" for column in range(columns)), sep=",", file=file)
        file.writelines(f"s{row},{lines[pick]}\n" for row, pick in enumerate(rng.integers(DISTINCT_ROWS, size=rows)))
    ids = [f"s{row}" for row in rng.permutation(rows)]
    pd.DataFrame({"id": ids, "y": rng.standard_normal(rows)}).to_csv(folder / "y.csv", index=False)


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(form: str, rows: int, columns: int, repeats: int) -> tuple[float, float]:
    """verge's seconds and pandas'."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, form, rows, columns)
        spec = spec_from_mapping({"data": {"response": "y.csv", "predictors": "x.csv"}}, folder)
        return seconds(lambda: load_dataset(spec), repeats), seconds(lambda: pd.read_csv(folder / "x.csv"), repeats)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--columns", type=int, default=1_000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print("| Values | verge | pandas | Ratio | verge on a tenth of the rows | Growth |\n" + "| --- " * 6 + "|")
    for form in FORMS:
        small, _ = measure(form, options.rows // 10, options.columns, options.repeats)
        ours, theirs = measure(form, options.rows, options.columns, options.repeats)
        print(f"| {form} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} | {small:.2f} s | {ours / small:.1f} |")


if __name__ == "__main__":
    main()
