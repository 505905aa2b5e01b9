"""Finding the predictor, the covariate or the effect that a user names."""

from collections.abc import Sequence

from verge_cli.common.wording import closest, counted, quoted, suggestion
from verge_cli.errors import InputError
from verge_cli.model.problem import Problem
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.selection_tables import term_names


def find_predictor(problem: Problem, name: str, others: Sequence[str] = ()) -> int:
    """Return a predictor's position. Raise `InputError` if there is none, with the nearest name among `others` too."""
    if name not in (names := problem.dataset.encoding.predictors):
        close = closest(name, (*names, *others))
        hint = f"Did you mean {close!r}?" if close else "`verge ppi` lists them."
        raise InputError(f"The run has no predictor {name!r}. {hint}")
    return names.index(name)


def find_covariate(problem: Problem, name: str) -> int:
    """Return a covariate's position, or raise `InputError`."""
    if name not in (names := [variable.name for variable in problem.dataset.encoding.covariates]):
        raise InputError(f"The run has no covariate {quoted(name)}. {suggestion(str(name), names, 'covariates')}")
    return names.index(name)


def find_term(inclusion: Inclusion, predictor: str | int) -> int:
    """Return the position of a predictor that is given by name or by position.

    Raise `InputError` if there is no such predictor, or if too few draws include it to say what its effect then is.
    """
    count = inclusion.problem.predictors
    term = find_predictor(inclusion.problem, predictor) if isinstance(predictor, str) else int(predictor)
    if not 0 <= term <= count:
        raise InputError(f"No predictor is at position {term}. Give 0 to {count - 1}, or {count} for the baseline.")
    if not inclusion.has_enough_draws[term]:
        draws = int(inclusion.counts[term])
        raise InputError(
            f"{term_names(inclusion)[term]!r} is included in {counted(draws, 'draw')}, too few to estimate its effect "
            "given inclusion. Ask for its whole effect, with --whole or whole=True."
        )
    return term
