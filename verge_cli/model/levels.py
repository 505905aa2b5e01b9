"""Predictors that are constant within a level of a categorical covariate, as a taxon is that no control carries."""

from dataclasses import dataclass

import numpy as np

from verge_cli.common.arrays import Bools, Floats
from verge_cli.inputs.dataset import Dataset

# A level with fewer rows is constant, or has one outcome, too easily for that to mean anything.
FEWEST_IN_LEVEL = 5


def constant_within(dataset: Dataset) -> dict[int, Bools]:
    """Return a mask (P, levels) for each categorical covariate, true where a predictor is constant in a level."""
    found = {}
    for k, variable in enumerate(dataset.encoding.covariates):
        parts = (dataset.x[dataset.z[:, k] == code] for code in range(len(variable.levels)))
        if variable.levels:
            found[k] = np.column_stack([(part == part[:1]).all(axis=0) for part in parts])
    return found


@dataclass(frozen=True)
class Marker:
    """A predictor whose constant value marks some levels: they hold most of the rows that have it.

    The step from that value to the predictor's others cannot be told from the levels' own effect. So its term is 0 in
    those levels, each a (covariate, code), and is centred on the other rows.
    """

    predictor: int
    levels: tuple[tuple[int, int], ...]
    centre: float

    def column(self, rows: Dataset) -> Floats:
        """Return the term's column at these rows: 0 in the marked levels, and the centred predictor elsewhere."""
        return np.where(_inside(rows, self.levels), 0.0, rows.x[:, self.predictor] - self.centre)


def _inside(rows: Dataset, levels: tuple[tuple[int, int], ...]) -> Bools:
    return np.any([rows.z[:, k] == code for k, code in levels], axis=0)


def find_markers(dataset: Dataset, constant: dict[int, Bools]) -> list[Marker]:
    """Return the predictors that mark levels, given the masks of `constant_within`.

    A predictor that does not vary in the other rows is left out, as nothing would remain of its column.
    """
    marked: dict[int, tuple[tuple[int, int], ...]] = {}
    for k, where in constant.items():
        for j, code in np.argwhere(where).tolist():
            own = dataset.x[dataset.z[:, k] == code, j]
            if len(own) >= FEWEST_IN_LEVEL and (dataset.x[:, j] == own[0]).sum() < 2 * len(own):
                marked[j] = (*marked.get(j, ()), (k, code))
    others = {j: dataset.x[~_inside(dataset, levels), j] for j, levels in marked.items()}
    return [Marker(j, marked[j], float(x.mean())) for j, x in others.items() if len(np.unique(x)) > 1]
