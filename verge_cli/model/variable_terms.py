"""The terms that follow the baseline's: the bends of numeric adjustment variables, and the treatment's.

The treatment is the last adjustment variable, so its average effect is a fixed column's weight, which is never left out
and hardly shrunk. Its terms hold what the covariates add to that. A dose has one, which may also bend. Each of three or
more levels has one, so that no result depends on which level is the reference.
"""

from typing import NamedTuple

import numpy as np

from verge_cli.common.arrays import Floats
from verge_cli.inputs.dataset import Dataset


class VariableTerm(NamedTuple):
    """A term whose x is a standardised adjustment variable, or the standardised indicator of one of its levels.

    position: the variable's, among the adjustment variables. level: the level's code, or None for a numeric variable.
    centre, sd: the mean and standard deviation in the training rows.
    """

    position: int
    level: int | None
    centre: float = 0.0
    sd: float = 1.0

    def column(self, rows: Dataset) -> Floats:
        """Return the term's x at these rows."""
        values = rows.adjust[:, self.position]
        return ((values if self.level is None else values == self.level) - self.centre) / self.sd


def variable_terms(dataset: Dataset) -> list[VariableTerm]:
    """Return the terms in their order. A numeric variable needs three values to bend."""
    encoding, terms = dataset.encoding, []
    for position, variable in enumerate(encoding.adjust):
        is_treatment, count = variable.name == encoding.treatment, len(variable.levels)
        if not count and (is_treatment or len(np.unique(dataset.adjust[:, position])) > 2):
            terms.append(VariableTerm(position, None))
        elif is_treatment:
            terms += [VariableTerm(position, level) for level in range(count == 2, count)]
    columns = (term.column(dataset) for term in terms)
    # A fold of cross-validation may lack a level, whose column is then 0.
    return [term._replace(centre=x.mean(), sd=x.std(ddof=1) or 1.0) for term, x in zip(terms, columns, strict=True)]
