"""How long verge takes to load a large CSV, beside pandas.read_csv on the same file.

verge's time is for everything up to the prepared data set: both files, the join on IDs, the checks and the scaling.
Times are CPU seconds, the least of a few runs. Growth is the time over that for a tenth of the samples, or of the
features. Run it as `python -m benchmarks.reading`.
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


def write_files(folder: Path, form: str, rows: int, columns: int, turned: bool) -> None:
    """rows, columns: samples and features. A turned table has the features in its rows."""
    rng = np.random.default_rng(1)
    samples, features = [f"s{row}" for row in range(rows)], [f"x{column}" for column in range(columns)]
    labels, header = (features, ["gene", *samples]) if turned else (samples, ["id", *features])
    # Formatting takes far longer than reading, so each line is a window on one long list of values.
    width = len(header) - 1
    cells = FORMS[form](rng, width + len(labels))
    with (folder / "x.csv").open("w") as file:
        print(*header, sep=",", file=file)
        starts = rng.permutation(len(labels))
        file.writelines(
            f"{label},{','.join(cells[at : at + width])}\n" for label, at in zip(labels, starts, strict=True)
        )
    pd.DataFrame({"id": rng.permutation(samples), "y": rng.standard_normal(rows)}).to_csv(folder / "y.csv", index=False)


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def measure(form: str, rows: int, columns: int, turned: bool, repeats: int) -> tuple[float, float]:
    """verge's seconds and pandas'."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, form, rows, columns, turned)
        data = {"response": "y.csv", "predictors": "x.csv", "accept": ["counts", "outlier"]}
        spec = spec_from_mapping({"data": data, "model": {"graph": "none"}}, folder)
        return seconds(lambda: load_dataset(spec), repeats), seconds(lambda: pd.read_csv(folder / "x.csv"), repeats)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--columns", type=int, default=1_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--turned", action="store_true", help="Write the features in rows.")
    options = parser.parse_args()
    rows, columns, rest = options.rows, options.columns, (options.turned, options.repeats)
    print("| Values | verge | pandas | Ratio | Growth with samples | Growth with features |\n" + "| --- " * 6 + "|")
    for form in FORMS:
        fewer = [measure(form, *shape, *rest)[0] for shape in ((rows // 10, columns), (rows, columns // 10))]
        ours, theirs = measure(form, rows, columns, *rest)
        growth = " | ".join(f"{ours / small:.1f}" for small in fewer)
        print(f"| {form} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.2f} | {growth} |")


if __name__ == "__main__":
    main()
