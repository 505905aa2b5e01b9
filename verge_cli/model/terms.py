"""Reading and writing one term's values, in compiled code."""

from verge_cli.model.parameters import Term, TermValues
from verge_cli.numerics.compiled import inner
from verge_cli.numerics.linalg import assign


@inner
def get_term(values: TermValues, row: int) -> Term:
    """Return one row of `values` as a `Term`, whose θ is a view and not a copy."""
    return Term(values.constant[row], values.amplitude[row], values.jitter[row], values.theta[row])


@inner
def set_term(values: TermValues, row: int, term: Term) -> None:
    """Copy a term's variances and θ into one row of `values`."""
    values.constant[row], values.amplitude[row], values.jitter[row] = term.constant, term.amplitude, term.jitter
    assign(values.theta[row], 1.0, term.theta)
