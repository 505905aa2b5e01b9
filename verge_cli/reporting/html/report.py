"""The report: one HTML file that needs nothing else."""

import base64
import hashlib
import re
from importlib.resources import files
from typing import Any

import jinja2

from verge_cli.posterior import diagnostics
from verge_cli.reporting.figures.captions import CaptionedFigure, captioned_figures
from verge_cli.reporting.html import tables
from verge_cli.reporting.results import Results
from verge_cli.reporting.style import figure_bytes
from verge_cli.reporting.text import methods
from verge_cli.reporting.text.findings import cautions, prose
from verge_cli.reporting.text.wording import in_prose, size_text
from verge_cli.version import VERSION

# Figures are drawn at more dots per inch than they are shown at, so that they are sharp on dense screens.
_DPI, _SHOWN_DPI = 200, 120
# A command or a setting. Any other backtick is part of a user's name for something.
_CODE = re.compile(r"`(verge [^`]+|--[^`]+|[a-z_.]+: [^`]+|[a-z]+\.[a-z_.]+)`")


def _asset(name: str) -> str:
    return (files("verge_cli.reporting.html") / name).read_text(encoding="utf-8")


def embedded(number: int, captioned: CaptionedFigure) -> dict[str, Any]:
    """Return a figure as the templates take it, drawn and encoded."""
    figure = captioned.draw()
    width, height = (round(inches * _SHOWN_DPI) for inches in figure.get_size_inches())
    png = base64.b64encode(figure_bytes(figure, "png", _DPI)).decode()
    return {"number": number, "png": png, "width": width, "height": height, **captioned._asdict()}


def _subtitle(results: Results) -> str:
    covariates = in_prose([variable.name for variable in results.covariates]) or "none"
    treatment = results.run.dataset.encoding.treatment
    return f"{size_text(results)}.{f' Treatment: {treatment}.' * bool(treatment)} Covariates: {covariates}."


def filled(template: str, **values: Any) -> str:
    """Return the page that a template makes of these values, with the style and the script embedded.

    The template escapes every value. The page's content security policy lets it run one script and fetch nothing.
    """
    loader, script = jinja2.FunctionLoader(_asset), _asset("report.js")
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = environment.get_template(template).render(
        **values,
        references=methods.references(values["methods"]),
        version=VERSION,
        split_at_code=_CODE.split,
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return page.lstrip()


def render(results: Results) -> str:
    """Return the report as the text of one HTML page, with its figures embedded."""
    run = results.run
    varies, figures = any(one.modifiers for one in results.profiles), captioned_figures(results)
    on_treatment = [figure for figure in figures if figure.name in ("treatment", "treatment-effects")]
    on_findings = [figure for figure in figures if figure.name in ("findings", *["effects"] * varies)]
    leading = on_treatment + on_findings
    figures = leading + [figure for figure in figures if figure not in leading]
    return filled(
        "report.html",
        title=f"Associations with {run.wording.target}",
        subtitle=_subtitle(results),
        warnings=cautions(results),
        prose=prose(results),
        tables=list(tables.result_tables(results)),
        figures=[embedded(number, captioned) for number, captioned in enumerate(figures, 1)],
        on_treatment=len(on_treatment),
        leading=len(leading),
        labels=tables.label_table(results),
        verdict=methods.convergence_text(results),
        remedy="" if run.converged else diagnostics.remedy(run.records, run.assessment),
        diagnostics=list(tables.diagnostic_tables(results)),
        notes=methods.data_notes(results),
        variables=tables.variable_table(results),
        imputations=tables.imputation_table(results),
        methods=methods.methods(results),
    )
