"""Phrases that the captions and the report share."""

from collections.abc import Sequence

from verge_cli.posterior.selection import Rule
from verge_cli.reporting.tables import number
from verge_cli.reporting.view import View


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[str], most: int = 8) -> str:
    """a, b and c"""
    items = items if len(items) <= most else [*items[: most - 1], f"{len(items) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def figure(value: float) -> str:
    """A number as the tables write it, with a true minus sign."""
    return number(value).replace("-", "−")


def ppi_text(value: float) -> str:
    """No number of draws shows that something is certain."""
    return "PPI > 0.99" if value >= 0.995 else f"PPI {value:.2f}"


def rule_text(rule: Rule) -> str:
    return f"a PPI of at least {rule.cut:g}" if rule.fdr is None else f"a false discovery rate of {rule.fdr:g}"


def event_text(view: View) -> str:
    encoding = view.run.dataset.encoding
    return f"{encoding.response} = {' or '.join(encoding.positive) or 1}"


def outcome(view: View) -> str:
    """What the effects act on."""
    if view.family == "binary":
        return f"the probit of the probability of {event_text(view)}"
    return f"{'median ' * (view.family == 'survival')}{view.run.dataset.encoding.response}"


def unit_text(view: View) -> str:
    transform = view.run.dataset.encoding.transform
    return "per unit of the predictor" if transform == "none" else f"per unit of the {transform}-transformed predictor"


def sample_text(view: View) -> str:
    rows, groups = len(view.run.dataset.x), len(view.run.dataset.encoding.groups)
    return f"{rows:,} observations of {counted(groups, 'subject')}" if groups else counted(rows, "subject")
