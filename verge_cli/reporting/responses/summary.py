"""What `verge summarize` prints for many responses."""

from collections.abc import Iterator

from verge_cli.common.wording import counted, listed
from verge_cli.posterior.responses.runs import CONVERGED, FAILED, PARTIAL, UNCONVERGED, WAITING, Runs
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.answer import Answer
from verge_cli.reporting.text.summary_tables import finding_lines, treatment_lines, wrapped

# So many responses are given in full, which fills a few screens.
_MOST_SHOWN = 12


def headline(runs: Runs, fdr: float) -> str:
    """Return a sentence with the number of findings, and of the responses that have them."""
    count, names = sum(map(len, runs.chosen(fdr).values())), runs.with_findings(fdr)
    rate = f"at a false discovery rate of {fdr:g} over all of them"
    if not count:
        return f"There is no finding for {counted(len(runs), 'response')}, {rate}."
    return f"{counted(count, 'finding')} for {len(names):,} of {counted(len(runs), 'response')}, {rate}."


def leading(runs: Runs, fdr: float) -> list[str]:
    """Return the responses that have findings, those with the most evidence first."""
    chosen = runs.chosen(fdr)
    return sorted(runs.with_findings(fdr), key=lambda name: -round(sum(one.probability for one in chosen[name]), 1))


def size_text(runs: Runs) -> str:
    """Return a sentence with the numbers of responses, predictors and rows, and with the covariates."""
    encoding, rows = runs.first.dataset.encoding, sorted({one.rows or 0 for one in runs.digests.values()} - {0})
    causes = [encoding.treatment or ""] * bool(encoding.treatment)
    causes += [counted(len(encoding.predictors), "predictor")] * bool(encoding.predictors)
    sizes = f"{rows[0]:,} to " * (len(rows) > 1) + counted(rows[-1], "row")
    names = listed([variable.name for variable in encoding.covariates], 6, show=str)
    covariates = f"covariates {names}" if names else "no covariates"
    responses = counted(len(runs.digests), f"{runs.first.problem.family.title} response")
    return f"{responses} on {' and '.join(causes)}; {sizes}; {covariates}."


def verdict(runs: Runs) -> str:
    """Return a sentence on how many responses have converged, which names those that have not."""
    states = ((state, runs.in_state(state)) for state in (UNCONVERGED, FAILED, PARTIAL, WAITING))
    others = "".join(f" {state.upper()}: {listed(names, show=str)}." for state, names in states if names)
    graph = " The graph has NOT CONVERGED." * bool(runs.graph_run and not runs.graph_run.converged)
    return f"Converged: {len(runs.in_state(CONVERGED)):,} of {counted(len(runs.digests), 'response')}.{others}{graph}"


def _responses(runs: Runs, rule: Rule, interval: float) -> Iterator[str]:
    first = Answer(runs.first, rule, interval)
    names, has_treatment = leading(runs, first.fdr), bool(runs.first.dataset.encoding.treatment)
    yield from ("", *wrapped(headline(runs, first.fdr))) if runs.first.problem.predictors else ()
    names += [name for name in runs if name not in names] * has_treatment
    for name in names[:_MOST_SHOWN]:
        answer = Answer(runs[name], rule, interval)
        yield from ("", *wrapped(f"{name}:"), *(treatment_lines(answer) if has_treatment else ()))
        yield from finding_lines(answer)
    if rest := names[_MOST_SHOWN:]:
        where = "`verge findings`" + " and `verge effects --treatment`" * has_treatment
        yield from ("", *wrapped(f"See {where} for the other responses: {listed(rest, show=str)}."))
    if has_treatment:
        yield from (
            "",
            *wrapped("The treatment's intervals are each response's own, with no allowance for their number."),
        )


def responses_summary(runs: Runs, threshold: float | None, fdr: float | None, interval: float) -> str:
    """Return the findings of the leading responses, and the verdict on convergence."""
    if not runs:
        return "\n".join(wrapped(f"No response has draws yet. {verdict(runs)}"))
    lines = [*wrapped(size_text(runs)), *_responses(runs, Rule(threshold, fdr), interval), ""]
    if runs.index.edges is not None:
        lines.append(f"The graph was learned once, and its median graph has {counted(len(runs.index.edges), 'edge')}.")
    return "\n".join([*lines, *wrapped(verdict(runs))])
