"""Finding the predictor that a user names."""

import difflib

from verge_cli.errors import InputError
from verge_cli.posterior.inclusion import Inclusion
from verge_cli.posterior.selection_tables import term_names


def find_term(inclusion: Inclusion, predictor: str | int) -> int:
    """Return the position of a predictor that is given by name or by position.

    Raise `InputError` if there is no such predictor, or if no draw includes it, so that it has no effect to show.
    """
    names = inclusion.problem.dataset.encoding.predictors
    if isinstance(predictor, str) and predictor not in names:
        close = difflib.get_close_matches(predictor, names, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else "`verge ppi` lists them."
        raise InputError(f"The run has no predictor {predictor!r}. {hint}")
    term = names.index(predictor) if isinstance(predictor, str) else int(predictor)
    if not 0 <= term <= len(names):
        raise InputError(
            f"No predictor is at position {term}. Give 0 to {len(names) - 1}, or {len(names)} for the baseline."
        )
    if not inclusion.counts[term]:
        raise InputError(
            f"No draw includes {term_names(inclusion)[term]!r}, so it has no effect to show. "
            "To estimate one, name it under model.always_include and fit again."
        )
    return term
