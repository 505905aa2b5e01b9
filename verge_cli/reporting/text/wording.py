"""Phrases that the captions and the report share."""

from collections.abc import Sequence

from verge_cli.common.wording import counted, listed
from verge_cli.posterior.selection import Rule
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.tables import number


def in_prose(items: Sequence[str], most: int = 8) -> str:
    """a, b and c"""
    return listed(items, most, show=str, last=" and ")


def figure(value: float) -> str:
    """A number as the tables write it, with a true minus sign."""
    return number(value).replace("-", "−")


def ppi_text(value: float) -> str:
    """No number of draws shows that something is certain."""
    return "PPI > 0.99" if value >= 0.995 else f"PPI {value:.2f}"


def rule_text(rule: Rule) -> str:
    return f"a PPI of at least {rule.cut:g}" if rule.fdr is None else f"a false discovery rate of {rule.fdr:g}"


def unit_text(results: Results) -> str:
    transform = results.run.dataset.encoding.transform
    return "per unit of the predictor" if transform == "none" else f"per unit of the {transform}-transformed predictor"


def sample_text(results: Results) -> str:
    rows, groups = len(results.run.dataset.x), len(results.run.dataset.encoding.groups)
    return f"{rows:,} observations of {counted(groups, 'subject')}" if groups else counted(rows, "subject")
