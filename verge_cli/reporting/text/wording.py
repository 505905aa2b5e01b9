"""Phrases that the captions and the report share."""

from collections.abc import Sequence

from verge_cli.common.wording import counted, listed
from verge_cli.posterior.run import Run
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.answer import Answer
from verge_cli.reporting.text.tables import number


def in_prose(items: Sequence[str], most: int = 8) -> str:
    """Return the items as a phrase such as "a, b and c", naming at most `most` of them and counting the rest."""
    return listed(items, most, show=str, last=" and ")


def with_minus(numbers: str) -> str:
    """Return numbers that are written as text with a typographic minus sign in place of the hyphen."""
    return numbers.replace("-", "−")


def figure(value: float) -> str:
    """Return a number as the tables write it, but with a typographic minus sign."""
    return with_minus(number(value))


def rule_text(rule: Rule) -> str:
    """Return the rule of selection as a phrase, such as "a PPI of at least 0.5"."""
    return f"a PPI of at least {rule.cut:g}" if rule.fdr is None else f"a false discovery rate of {rule.fdr:g}"


def subjects_text(run: Run) -> str:
    """Return the number of subjects with repeated measures, or of matched sets, as a phrase."""
    return counted(len(run.dataset.encoding.groups), "matched set" if run.problem.is_matched else "subject")


def sample_text(results: Answer) -> str:
    """Return the sample size as a phrase, such as "50 subjects" or "200 observations of 50 subjects"."""
    rows, groups = len(results.run.dataset.x), len(results.run.dataset.encoding.groups)
    return f"{rows:,} observations of {subjects_text(results.run)}" if groups else counted(rows, "subject")


def size_text(results: Answer) -> str:
    """Return the sample size with the number of predictors, if there are any: "50 subjects and 20 predictors"."""
    count = results.run.problem.predictors
    return sample_text(results) + f" and {counted(count, 'predictor')}" * bool(count)
