"""The columns of the tables of inclusion probabilities."""

from typing import Any

import numpy as np

from verge_cli.common.arrays import Floats, Ints
from verge_cli.errors import InputError
from verge_cli.posterior.credible_sets import credible_sets
from verge_cli.posterior.inclusion import Edges, Inclusion
from verge_cli.posterior.selection import Discoveries, Rule, control_fdr

Columns = dict[str, Any]
BASELINE = "(baseline)"


def term_names(inclusion: Inclusion) -> np.ndarray:
    """Return the predictors' names and then the baseline's, shape (P + 1,)."""
    return np.array([*inclusion.problem.dataset.encoding.predictors, BASELINE], dtype=object)


def _covariate_names(inclusion: Inclusion) -> np.ndarray:
    return np.array([variable.name for variable in inclusion.problem.dataset.encoding.covariates], dtype=object)


def predictors(inclusion: Inclusion, rule: Rule) -> Columns:
    """Return the columns of `Run.ppi`, with a row for each predictor."""
    encoding = inclusion.problem.dataset.encoding
    lineages, tables = encoding.lineages, np.array(list(encoding.tables), dtype=object)
    return {
        "predictor": term_names(inclusion)[:-1],
        "ppi": inclusion.probability[:-1],
        "mcse": inclusion.error[:-1],
        "selected": inclusion.selected(rule),
        **({"lineage": np.array(lineages, dtype=object)} if lineages else {}),
        **({"table": tables[inclusion.problem.tables]} if len(tables) else {}),
    }


def covariates(inclusion: Inclusion, rule: Rule, terms: Ints) -> Columns:
    """Return the columns of `Run.covariate_ppi`, with a row for each covariate of each of these terms."""
    names = _covariate_names(inclusion)
    return {
        "predictor": np.repeat(term_names(inclusion)[terms], len(names)),
        "covariate": np.tile(names, len(terms)),
        "ppi": inclusion.covariate_probability[terms].ravel(),
        "mcse": inclusion.covariate_error[terms].ravel(),
        "selected": inclusion.selected_covariates(rule)[terms].ravel(),
    }


def edges(inclusion: Inclusion, chosen: Edges) -> Columns:
    """Return the columns of `Run.graph`, with a row for each of the chosen edges."""
    names = term_names(inclusion)
    return {
        "source": names[chosen.source],
        "target": names[chosen.target],
        "ppi": chosen.probability,
        "partial_correlation": chosen.correlation,
    }


def _candidates(inclusion: Inclusion, level: float, of: str) -> tuple[Columns, Floats]:
    """The items' names and probabilities. What the config forces into the model is NaN: it cannot be discovered."""
    problem, names = inclusion.problem, term_names(inclusion)[:-1]
    if of == "predictors":
        return {"predictor": names}, np.where(problem.forced, np.nan, inclusion.probability)[:-1]
    if of == "covariates":
        modifiers = _covariate_names(inclusion)
        pairs = {"predictor": np.repeat(names, len(modifiers)), "covariate": np.tile(modifiers, len(names))}
        probability = inclusion.candidate_covariates(Rule(fdr=level))
        return pairs, np.where(problem.modifier_prior.covariate_probability[:-1] == 1, np.nan, probability).ravel()
    if of != "edges":
        raise InputError(f"A false discovery rate is for 'predictors', 'covariates' or 'edges', not {of!r}.")
    if problem.spec.model.graph != "learn":
        raise InputError("This run did not learn its graph, so it has no edges to discover. Fit with `graph: learn`.")
    every = inclusion.edges
    return {"source": names[every.source], "target": names[every.target]}, every.probability


def discoveries(inclusion: Inclusion, level: float, of: str) -> tuple[Columns, Discoveries]:
    """Return the columns of `Run.fdr`, the most probable item first, and the selection that they list."""
    items, probability = _candidates(inclusion, level, of)
    found = control_fdr(probability, level)
    rows = np.flatnonzero(found.chosen)
    rows = rows[np.argsort(-probability[rows], kind="stable")]
    columns = {name: values[rows] for name, values in (items | {"ppi": probability}).items()}
    constants = {"threshold": found.threshold, "expected_fdr": found.expected_fdr}
    return columns | {name: np.full(len(rows), value) for name, value in constants.items()}, found


def curves(inclusion: Inclusion, rule: Rule) -> Columns:
    """Return the columns of `Run.curve_ppi`, which are empty for a model without curves."""
    terms = np.arange(inclusion.problem.predictors if inclusion.problem.spec.model.curves else 0)
    return {
        "predictor": term_names(inclusion)[terms],
        "ppi": inclusion.theta_probability[terms, -1:].ravel(),
        "mcse": inclusion.theta_error[terms, -1:].ravel(),
        "selected": inclusion.selected_curves(rule)[terms],
    }


def sets(inclusion: Inclusion, level: float) -> Columns:
    """Return the columns of `Run.credible_sets`, with a row for each member of each set."""
    found = credible_sets(inclusion, level)
    members, sizes = np.array([j for one in found for j in one.members], np.int64), [len(one.members) for one in found]
    return {
        "set": np.repeat(np.arange(1, len(found) + 1), sizes),
        "predictor": term_names(inclusion)[members],
        "ppi": inclusion.probability[members],
        "set_probability": np.repeat([one.probability for one in found], sizes),
        "min_correlation": np.repeat([one.correlation for one in found], sizes),
    }
