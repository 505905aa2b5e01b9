"""The rows of the forest plots, computed from a run."""

from collections.abc import Iterator

from verge_cli.posterior.mixture import Band
from verge_cli.posterior.modifiers import Modifier
from verge_cli.reporting.figures.drawing.forest import Row
from verge_cli.reporting.labels import short_names
from verge_cli.reporting.results import Results
from verge_cli.reporting.text.values import probability_text, unit_text, value_text

MOST_FINDINGS, _MOST_MODIFIERS = 20, 2


def _row(label: str, band: Band, kind: str, note: str = "") -> Row:
    return Row(label, float(band.mean), float(band.lower), float(band.upper), kind, note)


def _at_values(results: Results, modifier: Modifier) -> Iterator[Row]:
    variable = results.covariates[modifier.covariate]
    texts = [value_text(variable, point.value) for point in modifier.points]
    for text, point in zip(texts, modifier.points, strict=True):
        yield _row(f"{results.labels[variable.name]}: {short_names(texts, 20)[text]}", point.effect, "at")


def finding_rows(results: Results) -> Iterator[Row]:
    """Yield a row for each leading finding, followed by its effect at two values of each modifier."""
    for number, (finding, one) in enumerate(zip(results.found[:MOST_FINDINGS], results.profiles, strict=False), 1):
        note = f"{probability_text(finding.probability)}; {unit_text(results.run.problem, one.effect)}"
        yield _row(f"{number}. {results.label_of(one.effect)}", one.average, one.direction, note)
        for modifier, _ in one.modifiers[:_MOST_MODIFIERS]:
            yield from _at_values(results, modifier)


def treatment_rows(results: Results) -> Iterator[Row]:
    """Yield a row for each comparison, followed by its effect at two values of the modifiers that change it most."""
    for effect, average, probability in results.comparisons[:MOST_FINDINGS]:
        kind = "up" if average.lower > 0 else "down" if average.upper < 0 else "unclear"
        label = f"{results.label_of(effect)} {unit_text(results.run.problem, effect)}".strip()
        yield _row(label, average, kind, probability_text(probability))
        for one in results.treatment_modifiers:
            yield from _at_values(results, one.modifier) if one.effect.name == effect.name else ()
