"""What a run found, in plain words. The sentences speak of associations, since the model cannot show causes."""

from collections.abc import Iterator
from typing import NamedTuple

from verge_cli.common.wording import counted
from verge_cli.posterior.selection import EVIDENCE, bayes_factor
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.allowances import allowances
from verge_cli.reporting.text.sentences import described, outcome_of, subject_of
from verge_cli.reporting.text.treatment import treatment_headline, treatment_paragraphs
from verge_cli.reporting.text.values import probability_text, share_text
from verge_cli.reporting.text.wording import in_prose

_MOST_DESCRIBED = 12


class Statement(NamedTuple):
    """A short paragraph: `lead` holds its opening words, which the report sets in bold, and `text` the rest."""

    lead: str
    text: str


class Prose(NamedTuple):
    """The report's first section.

    headline: the main result. treatment: the paragraphs on any treatment.
    introduction: with a treatment, which then has the headline, what would have been the headline on the predictors.
    statements: one on each leading finding. context: paragraphs on everything else.
    """

    headline: str
    treatment: list[str]
    introduction: str
    statements: list[Statement]
    context: list[str]


def cautions(results: Results) -> list[Statement]:
    """Return the warnings that a reader needs before any result, such as that the run has not converged."""
    run, found = results.run, []
    if not run.converged:
        text = "These results may change with more sampling, and should not be reported yet. `verge diagnose` says why."
        found.append(Statement("This run has not converged.", text))
    return found + [Statement("Warning.", note.text) for note in (*run.warnings, *run.limits)]


def _clearest(results: Results) -> str:
    """Return a clause that states the first finding."""
    one, target = results.profiles[0], results.run.wording.target
    causes = [results.covariates[modifier.covariate].name for modifier, _ in one.modifiers]
    if one.direction != "varies":
        extent = f", by an amount that depends on {in_prose(causes)}" * bool(causes)
        return f"{subject_of(results, one.effect)} go with {outcome_of(results, one.average)}{extent}"
    how = f"depends on {in_prose(causes)}" if causes else "is curved" if one.curved else "differs between subjects"
    return f"the association of {one.effect.name} with {target} {how}"


def _predictors_headline(results: Results) -> str:
    wording, count = results.run.wording, len(results.found)
    share = share_text(results.explained["predictors"], f"{results.percent} interval ")
    share = f"the predictors together explain {share} of the variance in {wording.outcome}"
    if results.matter_together:
        return f"No predictor or small group of them stands out, but {share}."
    if not count:
        return (
            f"No predictor was found to be associated with {wording.target}. That does not show that there is no "
            "association: a weak one could be missed with this many subjects."
        )
    lead = "The one finding" if count == 1 else f"The clearest of {count:,} findings"
    return f"{lead} is that {_clearest(results)}. In these data, {share}."


def _about_findings(results: Results) -> Iterator[str]:
    if (more := len(results.found) - _MOST_DESCRIBED) > 0:
        yield f"The table of findings has {more:,} more."
    if results.found:
        doubt = 1 - sum(finding.probability for finding in results.found) / len(results.found)
        yield (
            "A finding is one predictor, or the smallest group of related ones, that very probably matters. They were "
            f"chosen among {counted(len(results.ppi), 'predictor')} at a false discovery rate of {results.fdr:g}, and "
            f"under the model {f'{doubt:.0%}' if doubt >= 0.01 else 'fewer than 1%'} of them are expected to be false."
        )
    if results.covariates and (steady := sum(not one.modifiers for one in results.profiles)):
        which = "the other findings" if steady < len(results.profiles) else "any finding"
        yield f"No covariate was found to change {which}, though a small change could be missed."


def _context(results: Results) -> Iterator[str]:
    if about := " ".join(_about_findings(results)):
        yield about
    outside = results.ppi[~results.ppi.index.isin(results.members) & ~results.ppi.kept]
    if len(others := outside[outside.ppi >= 0.25].nlargest(5, "ppi")):
        names = in_prose([f"{row.predictor} ({probability_text(row.ppi)})" for row in others.itertuples()])
        yield f"Not established, but with some probability of a sizeable effect: {names}."
    direct = results.baseline_ppi
    if len(direct := direct[direct.selected & (bayes_factor(direct.ppi, direct.prior) >= EVIDENCE)]):
        names = in_prose([f"{row.covariate} (probability {probability_text(row.ppi)})" for row in direct.itertuples()])
        yield f"Apart from the predictors, {results.run.dataset.encoding.response} is associated with {names}."
    if results.run.spec.model.graph == "learn" and len(results.ppi) > 1:
        pairs = counted(len(results.edges), "pair")
        yield f"The network links {pairs} of predictors that are related given all the others."
    if allowed := " ".join(allowances(results.run, results.interval)):
        yield allowed
    if results.found or results.kept:
        adjusted = [variable.name for variable in results.run.problem.fixed.variables]
        yield (
            f"The findings are associations, given {in_prose(['the other predictors', *adjusted])}; they do not show "
            "causes. A predictor may stand in for one that is closely correlated with it."
        )


def prose(results: Results) -> Prose:
    """Return the results in words, with a statement for each of the leading findings and kept predictors."""
    statements = [
        Statement(
            one.effect.name, f"(probability {probability_text(found.probability)}). {described(results, one, True)}"
        )
        for found, one in zip(results.found[:_MOST_DESCRIBED], results.profiles, strict=False)
    ]
    statements += [
        Statement(one.effect.name, f"(kept in the model). {described(results, one, False)}")
        for one in results.kept[: _MOST_DESCRIBED - len(statements)]
    ]
    predictors, context = _predictors_headline(results) if len(results.ppi) else "", list(_context(results))
    if results.comparisons:
        return Prose(treatment_headline(results), treatment_paragraphs(results), predictors, statements, context)
    return Prose(predictors, [], "", statements, context)
